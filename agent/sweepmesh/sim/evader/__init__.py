"""Someone who knows every camera's round, and hides for as long as anyone could.

It checks the planner, so it shares none of its code: no lanes, margins, sight lines or optics.
"""
