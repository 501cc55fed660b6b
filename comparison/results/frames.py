"""pandas tables. pandas is slow to import, so that waits until a table is asked for."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame as DataFrame
else:
    DataFrame = "pandas.DataFrame"


def data_frame(columns: Any) -> DataFrame:
    import pandas as pd

    return pd.DataFrame(columns)
