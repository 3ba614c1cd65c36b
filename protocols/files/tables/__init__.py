"""The one reader of users' tables: CSV, its relatives, and Excel workbooks."""

from .layout import read_table, reading_table
from .table import MAX_COLUMNS, Table

__all__ = ["MAX_COLUMNS", "Table", "read_table", "reading_table"]
