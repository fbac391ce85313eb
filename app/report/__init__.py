"""`sabr-service report`: from a desk's files to a workbook, with no server.

`command` parses the options, `inputs` reads the files, and `results` calls the library. `tables`
and `summary` label what comes back, and `workbook` or `folder` writes it.
"""
