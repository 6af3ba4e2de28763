"""Recognises well-known formats that are not read, so that their bytes are not taken for samples.

General detectors accept signatures of two or three bytes, with which raw samples often begin.
Each one here fixes at least four bytes, and none is a likely run of small integers.
"""

import re

HEAD_BYTES = 512
_CONVERT = "convert it to raw samples or SigMF"
_UNPACK = "unpack it first"
_WRONG_FILE = "name the files of the recording"
_FORMATS = (
    (rb"CDF[\x01\x02\x05]", "a NetCDF 3 file", "`nccopy -k nc4` makes it NetCDF 4, which is read"),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", "convert it to HDF5"),
    (rb"(RIF[FX]|RF64|BW64)....WAVE|riff\x2e\x91", "a WAV file", _CONVERT),
    (rb"FORM....AIF[FC]|fLaC|OggS\0|\.snd\0|caff\0|ID3[\x02-\x04]\0", "an audio file", _CONVERT),
    (rb"TDSm", "a TDMS file", _CONVERT),
    (rb"BLUE(EEEI|IEEE)", "a Midas BLUE file", _CONVERT),
    (rb"\{TYPE: ?SM", "a Rohde & Schwarz waveform", _CONVERT),
    (rb"SIMPLE  = ", "a FITS file", _CONVERT),
    (rb"PAR1\x15|ARROW1\0", "a Parquet or Arrow table", _CONVERT),
    (rb"SQLite format 3", "an SQLite database", _CONVERT),
    (rb"Octave-1-[LB]|# Created by Octave", "in Octave's own format", "save it with -v7"),
    (rb"....\0\0\0\0\{\"[\w.]+\": ?\{", "a safetensors file", "save it with numpy.save"),
    (
        rb"\x80[\x04\x05]\x95....\0\0\0\0|\x80[\x02\x03](c[\w.]+\n|[}\]]q\0|\x8a\x0al\xfc)",
        "a Python pickle, which is never loaded",
        "save it with numpy.save",
    ),
    (
        rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\xa1\xb2\x3c\x4d"
        rb"|\n\r\r\n....(\x4d\x3c\x2b\x1a|\x1a\x2b\x3c\x4d)",
        "a packet capture (pcap)",
        "extract the samples from its packets",
    ),
    (
        rb"\x1f\x8b\x08[\0-\x1f]|\xfd7zXZ\0|BZh[1-9]1AY&SY|\x28\xb5\x2f\xfd|\x04\x22\x4d\x18",
        "compressed",
        _UNPACK,
    ),
    (rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07|.{257}ustar", "an archive", _UNPACK),
    (rb"PK\x03\x04", "a zip archive or an office document", _UNPACK),
    (rb"\xd0\xcf\x11\xe0\xa1\xb1|%PDF-", "a document", _WRONG_FILE),
    (
        rb"\x89PNG\r\n|\xff\xd8\xff(...(JFIF|Exif)|\xdb\0[\x43\x84])|GIF8[79]a|II\*\0|MM\0\*"
        rb"|BM....\0\0\0\0....[\x28\x6c\x7c]\0\0\0|RIFF....(WEBP|AVI )|....ftyp|\x1a\x45\xdf\xa3",
        "an image or a video",
        _WRONG_FILE,
    ),
    (rb"\x7fELF[\x01\x02][\x01\x02]\x01", "a program", _WRONG_FILE),
)
_PRINTABLE = bytes(range(32, 127)) + b"\t\r\n"
_UTF16_TEXT = re.compile(rb"\xff\xfe([ -\xff\t\r\n]\0){16}|\xfe\xff(\0[ -\xff\t\r\n]){16}")
_MIN_TEXT_BYTES = 16
_MAX_NOT_ASCII = 0.1  # of the bytes of a text; samples have about a half


def foreign_format(head: bytes) -> tuple[str, str] | None:
    """What a file that begins with `head` is, and how to get samples from it."""
    for signature, what, advice in _FORMATS:
        if re.match(signature, head, re.DOTALL):
            return what, advice
    return None


def is_text(probe: bytes, floats: bool) -> bool:
    """Whether a probe of a file is text. `floats`: whether it would otherwise be read as those."""
    rest = probe.translate(None, _PRINTABLE)
    if len(probe) < _MIN_TEXT_BYTES:
        return False
    if _UTF16_TEXT.match(probe) or (floats and not rest):
        return True
    # Bytes of integer samples can all be printable, but do not then form lines of numbers.
    lines = re.search(rb"\d[^\n]{0,200}\n.{0,200}\d", probe, re.DOTALL)
    accents = min(rest, default=128) >= 128 and len(rest) <= _MAX_NOT_ASCII * len(probe)
    return bool(lines) and accents
