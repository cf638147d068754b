"""Definitions by brute force, against which qnverify's algorithms are held.

They take a valid model as it was written, read its numbers, work out their own visit ratios and measures, and
import nothing from qnverify.
"""
