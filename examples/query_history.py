"""Steps by the hour from a history, even while it is being written: python query_history.py me.db"""

import sqlite3
import sys
from pathlib import Path

history = sqlite3.connect(f"{Path(sys.argv[1]).absolute().as_uri()}?mode=ro", uri=True)
hour = "strftime('%Y-%m-%d %H:00', time + coalesce(utc_offset, 0), 'unixepoch')"
for start, steps in history.execute(f"SELECT {hour}, sum(steps) FROM minutes GROUP BY 1"):
    print(start, steps)
