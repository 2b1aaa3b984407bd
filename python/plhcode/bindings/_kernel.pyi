from collections.abc import Sequence

import numpy as np

def instruction_sets() -> list[str]: ...

class Code:
    def __init__(
        self,
        modulus: int,
        generator: list[list[int]],
        offset: list[int],
        messages: list[int],
        gray_qpsk: bool,
        /,
    ) -> None: ...

class Decoder:
    def __init__(self, code: Code, coherent: bool, /) -> None: ...
    @property
    def isa(self) -> str: ...
    def decode(
        self, headers: np.ndarray, message: np.ndarray, values: np.ndarray, threads: int
    ) -> None: ...

def transform(rows: np.ndarray, radices: Sequence[int]) -> None: ...
def greedy(
    modulus: int,
    radices: Sequence[int],
    firsts: Sequence[int],
    count: int,
    distance: float,
    most_columns: int,
    distinct_columns: bool,
    tie_rule: bool,
    seed: int,
    /,
) -> tuple[list[int], list[float]]: ...
def search(
    modulus: int,
    radices: Sequence[int],
    firsts: Sequence[int],
    count: int,
    coherent: bool,
    scale: float,
    table: np.ndarray,
    length: int,
    start: Sequence[int],
    frozen: int,
    work: float,
    symmetric_starts: bool,
    seed: int,
    /,
) -> tuple[list[int], float]: ...

class Reading:
    message: int
    length: int
    statistic: float
    score: float
    frequency: float
    phase: float
    amplitude: float
    snr_db: float
    margin: float
    narrowband_penalty: float
    flatness: float

class HeaderReader:
    def __init__(
        self, code: Code, messages_by_length: dict[int, list[int]], max_offset: float, /
    ) -> None: ...
    def scan(
        self, samples: np.ndarray, first: int, end: int, score: float, /
    ) -> tuple[int, float]: ...
    def read(self, samples: np.ndarray, at: int, expected_frequency: float, /) -> Reading: ...
    def decide(self, windows: np.ndarray, /) -> np.ndarray: ...

def correct(
    samples: np.ndarray, out: np.ndarray, gain: complex, frequency: float, first: int, /
) -> None: ...
def resample(samples: np.ndarray, bank: np.ndarray, instants: np.ndarray, /) -> np.ndarray: ...
