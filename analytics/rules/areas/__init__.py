"""Sites, regions and the network as series of their own. A fault that is too shallow for any cell is plain in a total.

`totals` makes the series, which are mined like cells. `contributions` says which cells are behind an episode.
"""
