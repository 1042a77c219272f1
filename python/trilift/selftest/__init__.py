"""Proves a test that its author wrote for a GPU: a pytest item, or a script that checks itself.

The test is captured as a wrapper is. Its random tensors become inputs. Where it reads the outcome of a comparison, it
is told that the values agree, and that answer becomes a claim for the engine to prove.
"""
