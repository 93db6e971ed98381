"""One package for each of notebooks 01 to 07: its steps, verdicts and figures.

Each has ``analyse(data, **parameters)``, which takes the notebook's parameters and returns an
`iutils.analysis.Result`. `data` is a path, a Raw, an Epochs, or a mapping from subject to these.
"""
