"""The page at `/`, and its files."""

import html
from importlib.metadata import distribution
from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.responses import FileResponse, HTMLResponse
from fastapi.staticfiles import StaticFiles

FOLDER = Path(__file__).parent.parent / "explorer"
# Plotly sets styles inline. Nothing may come from another host, and no inline script may run.
POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'"


def add_explorer(app: FastAPI) -> None:
    plotly = Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))
    markup = (FOLDER / "index.html").read_text("utf-8")

    @app.get("/", include_in_schema=False)
    async def page(request: Request) -> HTMLResponse:
        # Under a prefix the address may lack its last slash, which relative links need.
        base = f'<head>\n  <base href="{html.escape(request.scope.get("root_path", ""))}/">'
        text = markup.replace("<head>", base) if request.scope.get("root_path") else markup
        return HTMLResponse(text, headers={"Content-Security-Policy": POLICY})

    @app.get("/explorer/plotly.min.js", include_in_schema=False)
    async def charts() -> FileResponse:
        return FileResponse(plotly, headers={"Cache-Control": "max-age=86400"})

    app.mount("/explorer", StaticFiles(directory=FOLDER))
