// Python's view of the transform and the design loops.
#include "arrays.h"

#include "design/design.h"

using numbers = std::vector<int>;

void bind_design(py::module_& module)
{
    module.def(
        "transform",
        [](py::array_t<std::complex<double>, py::array::c_style> rows, const numbers& radices) {
            const word_group group(8, radices);
            if (rows.ndim() != 2 || rows.shape(1) != group.size)
                throw py::value_error("each row needs one value for each element of the group");
            auto *row = rows.mutable_data(), *end = row + rows.size();
            const py::gil_scoped_release unlocked;
            for (; row < end; row += group.size)
                group.transform(row);
        },
        "rows"_a.noconvert(), "radices"_a);

    module.def(
        "greedy",
        [](int modulus, numbers radices, numbers firsts, int count, double distance,
           std::size_t most_columns, bool distinct_columns, bool tie_rule, uint64_t seed) {
            const auto found = greedy({modulus, radices}, {firsts, count}, distance, most_columns,
                                      distinct_columns, tie_rule, seed);
            return std::pair(found.columns, found.distances);
        },
        py::call_guard<py::gil_scoped_release>());

    module.def("search", [](int modulus, numbers radices, numbers firsts, int count, bool coherent,
                            double scale, py::array_t<double, py::array::c_style> table,
                            std::size_t length, numbers start, std::size_t frozen, double work,
                            bool symmetric_starts, uint64_t seed, double widest_offset) {
        const cost_function cost{coherent, scale, {table.data(), table.data() + table.size()}};
        const py::gil_scoped_release unlocked;
        const search_request request{length, start, frozen, work, symmetric_starts, seed};
        const auto found =
            widest_offset > 0
                ? anneal({modulus, radices}, {firsts, count}, cost, request, widest_offset)
                : search({modulus, radices}, {firsts, count}, cost, request);
        return std::pair(found.columns, found.cost);
    });
}
