"""A view's tables as bytes, on their way to a kernel. A batch does this for every reader, so it is kept lean."""

import pandas as pd
import pyarrow as pa


class Packer:
    """Packs a table only once while it is the same for one reader after another. It must not be changed meanwhile."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[pd.DataFrame, bytes]] = {}

    def bytes_of(self, name: str, frame: pd.DataFrame) -> bytes:
        if name not in self._last or self._last[name][0] is not frame:
            self._last[name] = frame, _table_bytes(frame)
        return self._last[name][1]


def _table_bytes(frame: pd.DataFrame) -> bytes:
    columns = {str(name): pa.array(values.to_numpy(), from_pandas=True) for name, values in frame.items()}
    table, sink = pa.table(columns), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as stream:
        stream.write_table(table)
    return bytes(sink.getvalue())


def table_of(content: bytes) -> pd.DataFrame:
    return pa.ipc.open_stream(content).read_all().to_pandas(use_threads=False)
