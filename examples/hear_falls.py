"""Print the falls that edgehar publishes: python hear_falls.py HOST PORT

Beside it, run: edgehar run SOURCE --model everyday --measure falls --mqtt mqtt://HOST:PORT/wrist
It was tested on staged falls only. Nobody's safety should rest on it.
"""

import json
import sys
from typing import Any

from paho.mqtt import client, enums


def on_message(_client: Any, _data: Any, message: client.MQTTMessage) -> None:
    event = json.loads(message.payload)
    if event["event"] in ("fall", "moving_again"):
        print(event["event"], event["message"], sep=": ", flush=True)


listener = client.Client(enums.CallbackAPIVersion.VERSION2)
listener.on_connect = lambda *_: listener.subscribe("wrist/+/event", qos=1)
listener.on_subscribe, listener.on_message = lambda *_: print("listening", flush=True), on_message
listener.connect(sys.argv[1], int(sys.argv[2]))
listener.loop_forever()
