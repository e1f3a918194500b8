"""Wide beams: the search for the highest least gain, and for low percentiles.

K-Means and swaps among steering vectors cannot widen a beam. This search shapes the beams on
continuous phases, and then rounds them. docs/wide-beams.md has the method and its sources.
"""
