"""The peak memory of ``plhcode receive`` for each kind of file, at one size and at ten times it."""

import gzip
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import show

# isort: split
import numpy as np
import zstandard
from gnuradio import blocks, gr
from scipy.io import savemat, wavfile

from recording import OPTIONS, quietly

_PEAK = "import sys, recording as r; r.quietly(*sys.argv[1:]); print(r.peak_megabytes())"


def peak_of(*line: str) -> float:
    """Of a command in a process of its own, in megabytes."""
    command = [sys.executable, "-c", _PEAK, *line]
    return float(subprocess.check_output(command, cwd=Path(__file__).parent))


def write_meta(path: Path, raw: Path) -> None:
    top = gr.top_block()
    top.connect(blocks.file_source(8, str(raw)), sink := blocks.file_meta_sink(8, str(path)))
    top.run()
    sink.close()


def main() -> None:
    peaks: dict[str, list[str]] = {}
    for frames in (200, 2000):
        with tempfile.TemporaryDirectory() as name:
            folder, raw = Path(name), Path(name, "x.sigmf-data")
            sent = ["--messages", "18", "--esn0-db", "8", "--frames", str(frames)]
            quietly("transmit", str(folder / "x.sigmf-meta"), *OPTIONS, *sent)
            samples = np.fromfile(raw, np.complex64)
            samples.tofile(folder / "x.cf32")
            np.save(folder / "x.npy", samples)
            savemat(folder / "x.mat", {"x": samples})
            wavfile.write(folder / "x.wav", 1000, samples.view("f").reshape(-1, 2))
            write_meta(folder / "x.dat", raw)
            (folder / "x.cf32.gz").write_bytes(gzip.compress(samples.tobytes(), 1))
            (folder / "x.cf32.zst").write_bytes(zstandard.compress(samples.tobytes(), 1))
            for path in sorted(set(folder.iterdir()) - {raw}):
                peak = peak_of("receive", str(path), *OPTIONS)
                peaks.setdefault(path.name, []).append(f"{peak:.0f} MB")
    for name, both in peaks.items():
        show(name, ", then ".join(both))


if __name__ == "__main__":
    main()
