"""The page at `/`, and its files."""

from importlib.metadata import distribution
from pathlib import Path

from fastapi import FastAPI
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

FOLDER = Path(__file__).parent.parent / "explorer"
# Plotly sets styles inline. Nothing may come from another host, and no inline script may run.
POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'"


def add_explorer(app: FastAPI) -> None:
    plotly = Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))

    @app.get("/", include_in_schema=False)
    async def page() -> FileResponse:
        return FileResponse(FOLDER / "index.html", headers={"Content-Security-Policy": POLICY})

    @app.get("/explorer/plotly.min.js", include_in_schema=False)
    async def charts() -> FileResponse:
        return FileResponse(plotly, headers={"Cache-Control": "max-age=86400"})

    app.mount("/explorer", StaticFiles(directory=FOLDER))
