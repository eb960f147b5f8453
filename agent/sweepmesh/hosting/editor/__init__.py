"""`sweepmesh edit`: the server behind the page in `console/web/static/editor/`."""
