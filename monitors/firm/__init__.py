"""The steps that span the owners of state: a rebuild, the close, a change of desk, a checkpoint.

No package before this one receives the `Firm`.
"""
