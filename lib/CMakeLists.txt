# The C++ library. kernel.cc and turn.cc are compiled once for each instruction set.
find_package(Threads REQUIRED)
include_directories(.)

add_library(plhcode STATIC
  decoder/decoder.cc decoder/dispatch.cc decoder/planner.cc
  design/greedy.cc design/search.cc design/symmetric.cc design/transform.cc
  dsp/correction.cc dsp/resample.cc
  reception/header_reader.cc)
add_library(gnuradio::plhcode ALIAS plhcode)
set_target_properties(plhcode PROPERTIES OUTPUT_NAME gnuradio-plhcode)
target_compile_features(plhcode PUBLIC cxx_std_17)
target_link_libraries(plhcode PUBLIC Threads::Threads)
target_include_directories(plhcode PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)

function(add_kernel isa)
  add_library(kernel_${isa} OBJECT decoder/kernel.cc dsp/turn.cc)
  target_compile_definitions(kernel_${isa} PRIVATE PLHCODE_ISA=${isa})
  target_compile_options(kernel_${isa} PRIVATE -fno-math-errno -ffp-contract=fast ${ARGN})
  target_sources(plhcode PRIVATE $<TARGET_OBJECTS:kernel_${isa}>)
endfunction()

add_kernel(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  target_compile_definitions(plhcode PRIVATE PLHCODE_X86)
  add_kernel(avx2 -mavx2 -mfma)
  add_kernel(avx512 -mavx512f -mavx512dq -mfma)
endif()

if(NOT SKBUILD)
  set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-plhcode)
  install(TARGETS plhcode EXPORT targets)
  install(EXPORT targets NAMESPACE gnuradio:: FILE gnuradio-plhcodeTargets.cmake
    DESTINATION ${config_dir})
  install(FILES ${PROJECT_SOURCE_DIR}/cmake/gnuradio-plhcodeConfig.cmake DESTINATION ${config_dir})
  install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/ TYPE INCLUDE)
endif()
