"""Files of binary OTLP: one message, or several with their lengths in front, as the Collector writes them."""

from collections.abc import Callable, Iterator
from itertools import count

from nougat_worker.errors import UsageError
from nougat_worker.files.documents import Document
from nougat_worker.formats.limits import MAX_RECORD_BYTES

_FIRST_TAG = b"\n"
_LENGTH = 4  # bytes, big-endian


def is_binary(start: bytes) -> bool:
    """JSON may begin with an empty line too, but holds no control characters, unless they are UTF-16's zeros."""
    is_single = start[:1] == _FIRST_TAG and start[1:2] != b"\0" and any(byte < 9 or 13 < byte < 32 for byte in start)
    return is_single or (start[:1] == b"\0" and start[_LENGTH : _LENGTH + 1] == _FIRST_TAG)


def each_message(name: str, start: bytes, read: Callable[[int], bytes]) -> Iterator[Document]:
    """A message's number stands for its line."""
    if start.startswith(_FIRST_TAG):
        if len(message := read(MAX_RECORD_BYTES + 1)) > MAX_RECORD_BYTES:
            raise UsageError(f"{name} is one message of more than {MAX_RECORD_BYTES >> 20} MiB, the limit.")
        yield 1, message
        return
    for number in count(1):
        if not (head := read(_LENGTH)):
            return
        if (length := int.from_bytes(head)) > MAX_RECORD_BYTES:
            raise UsageError(f"{name}, message {number:,}: damaged, or over {MAX_RECORD_BYTES >> 20} MiB, the limit.")
        if len(head) + len(message := read(length)) < _LENGTH + length:
            raise UsageError(f"{name} ends inside message {number:,}, so it may have been cut short.")
        yield number, message
