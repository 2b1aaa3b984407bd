"""Helpers for running blocks between stock sources and sinks."""

import time

import numpy as np
import pmt
from gnuradio import blocks, gr

_SUFFIX = {"int32": "i", "uint8": "b", "float32": "f", "complex64": "c"}


def tag(offset, key, value):
    made = gr.tag_t()
    made.offset, made.key, made.srcid = int(offset), pmt.intern(key), pmt.PMT_F
    made.value = value if isinstance(value, pmt.pmt_base) else pmt.to_pmt(value)
    return made


def source(items, tags=()):
    make = getattr(blocks, f"vector_source_{_SUFFIX[items.dtype.name]}")
    return make(items.tolist(), False, 1, list(tags))


def tags_of(sink, key):
    found = [t for t in sink.tags() if pmt.symbol_to_string(t.key) == key]
    return sorted(((t.offset, pmt.to_python(t.value)) for t in found), key=lambda pair: pair[0])


def run_chain(items, *chain, outputs="c", tags=(), most_items=10**7):
    """Return a sink for each output of the last block."""
    top = gr.top_block()
    top.connect(source(np.asarray(items), tags), *chain)
    sinks = [getattr(blocks, f"vector_sink_{kind}")() for kind in outputs]
    for port, sink in enumerate(sinks):
        top.connect((chain[-1], port), sink)
    top.run(most_items)
    return sinks


def pdu(fields, items):
    entries = pmt.make_dict()
    for key, value in fields.items():
        entries = pmt.dict_add(entries, pmt.intern(key), tag(0, key, value).value)
    items = np.frombuffer(items, "u1") if isinstance(items, bytes) else items
    make = pmt.init_u8vector if items.dtype == "u1" else pmt.init_c32vector
    return pmt.cons(entries, make(items.size, items.tolist()))


def send(transmitter, messages):
    """Post all these before the start, run until they have gone, and return the sink."""
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(transmitter, sink)
    for message in messages:
        transmitter.to_basic_block()._post(pmt.intern("pdus"), message)
    top.start()
    while transmitter.sent + transmitter.dropped < len(messages):
        time.sleep(0.005)
    transmitter.to_basic_block()._post(
        pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1))
    )
    top.wait()
    return sink


def messages_from(block, port, samples, tags=(), most_items=10**7):
    """What a block publishes on one port, as Python's values; a PDU is a pair."""
    top, store = gr.top_block(), blocks.message_debug()
    top.connect(source(samples, tags), block)
    if block.output_signature().min_streams():
        top.connect(block, blocks.null_sink(block.output_signature().sizeof_stream_item(0)))
    top.msg_connect(block, port, store, "store")
    top.run(most_items)
    found = [store.get_message(n) for n in range(store.num_messages())]
    return [
        (pmt.to_python(pmt.car(each)), pmt.to_python(pmt.cdr(each)))
        if pmt.is_pdu(each)
        else pmt.to_python(each)
        for each in found
    ]


def wait_until(condition):
    deadline = time.monotonic() + 10
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def interrupt(top, how):
    if how == "lock":
        top.lock()
        top.unlock()
    else:
        top.stop()
        top.wait()
        top.start()


def run_through(top, count, how):
    """Interrupt twice. Returns how many had come out after the last time."""
    top.start()
    for _ in range(2):
        had = count()
        wait_until(lambda had=had: count() > had + 3)
        interrupt(top, how)
    had = count()
    wait_until(lambda: count() > had + 20)
    top.stop()
    top.wait()
    return had
