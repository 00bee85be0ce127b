"""One table in each format and container."""

import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.sparse

from piag_core.data.streams import zstd


def table(n_rows, width=4, seed=0):
    """Columns x1, x2, ... and y. Random digits do not pack to nothing."""
    values = np.random.default_rng(seed).normal(size=(n_rows, width + 1)).round(9)
    return pd.DataFrame(values, columns=[*(f"x{at + 1}" for at in range(width)), "y"])


def written(write, *arguments, **options):
    file = io.BytesIO()
    write(file, *arguments, **options)
    return file.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def csv(frame):
    return frame.to_csv(index=False).encode()


def libsvm(frame):
    width = frame.shape[1] - 1
    line = " ".join([f"{{{width}}}", *(f"{at + 1}:{{{at}}}" for at in range(width))]) + "\n"
    return "".join(line.format(*row) for row in frame.to_numpy().tolist()).encode()


def parquet(frame, groups=16):
    size = -(-len(frame) // groups)
    return written(lambda file: pq.write_table(pa.table(frame), file, row_group_size=size))


def arrow_ipc(frame, new=pa.ipc.new_file, batches=5, **options):
    rows, sink = pa.table(frame), pa.BufferOutputStream()
    with new(sink, rows.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(rows, -(-len(rows) // batches))
    return sink.getvalue().to_pybytes()


def sparse_npz(frame):
    matrix = scipy.sparse.csr_array(frame.to_numpy()[:, :-1])
    arrays = np.load(io.BytesIO(written(scipy.sparse.save_npz, matrix, compressed=False)))
    return written(np.savez, y=frame["y"], **arrays)


def workbook(hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    return written(book.save)


def in_three_members(frame):
    cuts = np.array_split(np.arange(len(frame)), 3)
    return zipped({f"rows/{at}.csv": csv(frame.iloc[rows]) for at, rows in enumerate(cuts)})


FORMS = {
    "rows.svm": libsvm,
    "libsvm": libsvm,
    "rows.csv": csv,
    "rows.csv.gz": lambda frame: gzip.compress(csv(frame), 1),
    "rows.svm.zst": lambda frame: zstd.compress(libsvm(frame)),
    "one.zip": lambda frame: zipped({"rows.svm": libsvm(frame)}),
    "three.zip": in_three_members,
    "parquet.zip": lambda frame: zipped({"rows.parquet": parquet(frame)}),
    "rows.parquet": parquet,
    "rows.parquet.gz": lambda frame: gzip.compress(parquet(frame), 1),
    "rows.jsonl": lambda frame: frame.to_json(orient="records", lines=True).encode(),
    "rows.feather": arrow_ipc,
    "rows.arrows": lambda frame: arrow_ipc(frame, pa.ipc.new_stream),
    "rows.xlsx": lambda frame: written(frame.to_excel, index=False, engine="openpyxl"),
    "rows.npy": lambda frame: written(np.save, np.ascontiguousarray(frame)),
    "columns.npy": lambda frame: written(np.save, np.asfortranarray(frame)),
    "dense.npz": lambda frame: written(np.savez, X=frame.to_numpy()[:, :-1], y=frame["y"]),
    "sparse.npz": sparse_npz,
}
