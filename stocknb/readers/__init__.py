"""Files in, stocks out; and the writers."""

from stocknb.readers.recognise import EXAMPLES, example, read_stock
from stocknb.readers.records import read_records, write_csv
from stocknb.readers.writing import write_template

__all__ = ["EXAMPLES", "example", "read_records", "read_stock", "write_csv", "write_template"]
