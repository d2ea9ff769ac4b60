"""Every route, client method and command, on a generated shop and on one ten times as large.

Each line gives the time on the large shop as a multiple of that on the small one. It may be 2, or 12 where
the input or the answer grows with the shop. Those furthest over their limit come first.
The JavaScript client needs Node 20.
"""
