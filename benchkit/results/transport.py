"""A view's tables as bytes, on their way to a kernel. A batch does this for every reader, so it is kept lean."""

import pandas as pd
import pyarrow as pa


def table_bytes(frame: pd.DataFrame) -> bytes:
    columns = {str(name): pa.array(values.to_numpy(), from_pandas=True) for name, values in frame.items()}
    table, sink = pa.table(columns), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as stream:
        stream.write_table(table)
    return bytes(sink.getvalue())


def table_of(content: bytes) -> pd.DataFrame:
    return pa.ipc.open_stream(content).read_all().to_pandas(use_threads=False)
