"""Texts and digests of a sweep's points, options and functions that are equal in any process.

Seeds are derived from them, and checkpoints use them to recognise a sweep.
"""
