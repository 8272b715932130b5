"""The proof scripts, with one module for each result of the paper or group of related results.

A script takes the proof `p` and returns the proved facts. The docstring of a `register_lemma` script is its printed
title.
"""
