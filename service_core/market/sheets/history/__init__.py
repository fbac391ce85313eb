"""This package turns past days' vols and curves into historical scenarios.

headings    names a history's columns, and finds the point that a heading such as 1Yx5Y names
numbers     parses the quotes, and gives them their unit
tables      turns a long or a wide table into dated quotes
panels      lays those out by date and by point
checks      finds missing days, empty cells, stale quotes and suspect jumps
reader      runs these in order, and takes the changes
"""
