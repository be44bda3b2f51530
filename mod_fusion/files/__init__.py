"""Reading files as people save them, and writing files so that nothing is lost."""

from mod_fusion.files.atomic import write_atomically
from mod_fusion.files.table import Table, read_table
from mod_fusion.files.text import read_text
from mod_fusion.files.yaml_file import read_yaml

__all__ = ["Table", "read_table", "read_text", "read_yaml", "write_atomically"]
