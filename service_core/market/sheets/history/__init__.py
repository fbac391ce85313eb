"""This package turns past days' vols and curves into historical scenarios.

headings    names a history's columns, and finds the point in a heading such as 1Yx5Y
layout      decides which column of a table holds what
points      gives each quote its date, expiry and tenor, and with `offsets` its offset
values      gives each quote its value in decimals, with `numbers`
tables      puts those together as a list of dated quotes
panels      lays all the tables' quotes out by date and by point
checks      finds missing days, empty cells, stale quotes and suspect jumps
reader      runs these in order, and takes the changes
"""
