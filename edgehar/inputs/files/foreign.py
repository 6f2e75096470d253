"""Well-known binary formats that are not read. Each is named, with the way to export it."""

from __future__ import annotations

import re

from edgehar.errors import EdgeharError

HEAD_BYTES = 256
_UNPACK = "Unpack it first. Only zip and gzip are opened."
_NO_RECORDING = "Export the raw accelerometer samples as CSV."
_FORMATS = (
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "Export it there with writematrix(data, 'data.csv')."),
    (rb"0 {7}.{160}\d\d\.\d\d\.\d\d", "an EDF file", "Export its accelerometer as CSV, with EDFbrowser or pyedflib."),
    (rb"\xffBIOSEMI", "a BDF file", "Export its accelerometer as CSV, with EDFbrowser or pyedflib."),
    (
        rb"[\x0c\x0e].{7}\.FIT",
        "a Garmin FIT file",
        "If it logged raw acceleration, export its accelerometer_data messages as CSV, with FitCSVTool or fitdecode.",
    ),
    (
        rb"(RIFF|RF64).{4}WAVE",
        "a WAV file",
        "If it is an Axivity's, give the .cwa that it was made from. Else export its channels as CSV.",
    ),
    (rb"\x89HDF\r\n\x1a\n", "an HDF5 file", "Export its accelerometer as CSV, or with h5py and numpy.save as .npy."),
    (
        rb"SQLite format 3\0",
        "an SQLite database",
        "A history is for `edgehar report`. ActiLife's .agd holds activity counts by epoch: give the .gt3x instead. "
        "Else export its table as CSV.",
    ),
    (rb"ARROW1|FEA1", "an Arrow or Feather file", "Save it as Parquet or CSV."),
    (rb"\x80[\x02-\x05][\x95c(\]}]", "a Python pickle", "Save it with numpy.save, to_parquet or to_csv."),
    (rb"#ROSBAG V", "a ROS bag", "Export its IMU topic with `rostopic echo -b FILE -p TOPIC`."),
    (rb"\x89MCAP", "an MCAP file", "Export its IMU topic as CSV."),
    (rb"XDF:", "an XDF file", "Export its accelerometer as CSV, with pyxdf."),
    (rb"\xd0\xcf\x11\xe0", "an old Excel workbook", "Save it as .xlsx or CSV."),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"BZh\d1AY", "compressed with bzip2", _UNPACK),
    (rb"\xfd7zXZ", "compressed with xz", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with zstd", _UNPACK),
    (rb"%PDF-", "a PDF", _NO_RECORDING),
    (rb"\x89PNG|\xff\xd8\xff", "a picture", _NO_RECORDING),
)


def refuse_foreign(head: bytes) -> None:
    is_text = head.isascii() and b"\0" not in head
    if is_text and not head.startswith((b"MATLAB", b"0 ", b"#ROSBAG", b"%PDF")):
        return  # most files are, and need not pay for compiling the rest
    for pattern, name, way_out in _FORMATS:
        if re.match(pattern, head, re.DOTALL):
            raise EdgeharError(f"it is {name}, which is not read. {way_out}")
