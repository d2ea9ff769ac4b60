"""The commands, each with whether its input or its answer grows with the shop."""

# These make the shop that everything else is timed on.
SETTING_UP = {
    "migrate": False,
    "import items.csv --items": True,
    "import events.csv --events": True,
    "import ratings.csv": True,
    "fit": True,
}
ON_THE_DATABASE = {
    "status": False,
    "event-types": False,
    "export exported.csv --events": True,
    "import items.csv --items --sync": True,
    "recommend u50": False,
    "recommend --all": True,
    "predict u50 i50": False,
    "page personal similar --user u50 --item i50": False,
    "scenarios row --save scenario.json": False,
    "experiments --start experiment.json": False,
    "results": False,
}
# Timed only beside SQLite, as they use no database.
ON_FILES = {
    "compile": False,
    "evaluate events.csv --events": True,
    "reproduce real ratings.csv --runs 1 --method adaptive": True,
}
# These keep running, and are timed until they log this.
STARTING = {"serve --port 0 --no-worker": "listening", "worker": "lease taken"}
