"""The peers of `tools.bench.senders`: servers that only receive and parse. `bare_servers.py SOURCE`"""

import json
import socket
import sys
from typing import Any
from urllib.parse import urlsplit


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def serve_posts() -> None:
    import asyncio

    from aiohttp import web

    async def answer(request: web.BaseRequest) -> web.Response:
        json.loads(await request.read())
        return web.Response(body=b"ok")

    async def serve() -> None:
        factory = web.Server(answer, access_log=None)
        server = await asyncio.get_running_loop().create_server(factory, "127.0.0.1", 0, backlog=512)
        say(f"listening at 127.0.0.1:{server.sockets[0].getsockname()[1]}")
        await server.serve_forever()

    asyncio.run(serve())


def serve_datagrams() -> None:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as server:
        server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
        server.bind(("127.0.0.1", 0))
        say(f"listening at 127.0.0.1:{server.getsockname()[1]}")
        while True:
            line, _ = server.recvfrom(65535)
            list(map(float, line.split(b",")))


def subscribe(url: str) -> None:
    from paho.mqtt import client, enums

    def heard(_client: Any, _data: Any, message: Any) -> None:
        json.loads(message.payload)

    parts = urlsplit(url)
    subscriber: Any = client.Client(enums.CallbackAPIVersion.VERSION2)
    subscriber.on_connect = lambda *_: subscriber.subscribe(parts.path[1:])
    subscriber.on_subscribe = lambda *_: say(f"subscribed at {parts.netloc}")
    subscriber.on_message = heard
    subscriber.connect("127.0.0.1", parts.port or 0)
    subscriber.loop_forever()


if __name__ == "__main__":
    source = sys.argv[1]
    if source.startswith("push:"):
        serve_posts()
    elif source.startswith("udp:"):
        serve_datagrams()
    else:
        subscribe(source)
