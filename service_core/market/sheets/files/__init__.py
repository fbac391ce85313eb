"""These modules turn a file's bytes into rows of text.

`formats` detects the format, and calls `text`, `xlsx`, `xls`, `ods` or `ore`.
"""
