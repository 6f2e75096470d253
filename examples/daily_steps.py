"""Each day's steps and a page, from a recording or a history: python daily_steps.py week.cwa"""

import sys

import edgehar

week = edgehar.report(sys.argv[1])
for day in week.days:
    print(day["day"], day["steps"])
week.save("week.html")
