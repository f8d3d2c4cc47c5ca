"""What `plot` and the report both draw. Importing this loads Matplotlib."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "Plots and reports need Matplotlib, which cannot be imported. Install the extra: "
        'pip install "mspe-dist[plot]", or pip install ".[plot]" in a clone.'
    ) from error
