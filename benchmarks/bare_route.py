"""The yardstick for serving: an async FastAPI route that does nothing."""

from fastapi import FastAPI

app = FastAPI()


@app.get("/")
async def nothing():
    return {"ok": True}
