"""Text and sheets as people save them, and writing files whole."""

from .text import (
    PathLike,
    check_fields,
    check_size,
    encoding_of,
    naming,
    parse_json,
    read_json,
    read_text,
    text_of,
)
from .writing import whole_file, write_json

__all__ = [
    "PathLike",
    "check_fields",
    "check_size",
    "encoding_of",
    "naming",
    "parse_json",
    "read_json",
    "read_text",
    "text_of",
    "whole_file",
    "write_json",
]
