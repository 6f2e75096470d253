"""A stand-in BlueZ on a private D-Bus, for the real bleak to talk to."""

import asyncio
import threading

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

ADAPTER = "/org/bluez/hci0"
DEVICE, CHARACTERISTIC = "org.bluez.Device1", "org.bluez.GattCharacteristic1"


class Peripheral:
    """`characteristics` maps UUIDs to flags. Override the two hooks to make it send."""

    def __init__(self, name, service, characteristics, number):
        self.name, self.service, self.characteristics = name, service, characteristics
        self.address = f"C0:00:00:00:00:{number:02X}"
        self.path = f"{ADAPTER}/dev_{self.address.replace(':', '_')}"
        self.paths = {uuid: f"{self.path}/service0010/char{17 + 2 * n:04x}" for n, uuid in enumerate(characteristics)}
        self.written, self.connected, self.task = [], False, None
        self.switched_on, self.paired = True, False
        self.needs_pairing = self.refuses_pairing = False

    def on_subscribe(self, uuid):
        pass

    def on_write(self, uuid, data):
        pass

    def notify(self, uuid, data):
        self.bluez.changed(self.paths[uuid], CHARACTERISTIC, Value=Variant("ay", data))

    def stream(self, uuid, packets, per_second, then_drop=False):
        async def send():
            start = asyncio.get_running_loop().time() + 0.15
            for number, packet in enumerate(packets):
                await asyncio.sleep(start + number / per_second - asyncio.get_running_loop().time())
                self.notify(uuid, packet)
            if then_drop:
                self.link(False)

        self.task = asyncio.ensure_future(send())

    def link(self, up):
        self.connected = up
        if self.task:
            self.task.cancel()
        self.bluez.changed(self.path, DEVICE, Connected=Variant("b", up), ServicesResolved=Variant("b", up))

    def objects(self):
        texts = {"Address": self.address, "AddressType": "random", "Name": self.name, "Alias": self.name}
        device = {key: Variant("s", text) for key, text in texts.items()}
        states = {"Connected": self.connected, "ServicesResolved": self.connected, "Paired": self.paired}
        device |= {key: Variant("b", state) for key, state in states.items()}
        device |= {"Adapter": Variant("o", ADAPTER), "UUIDs": Variant("as", [self.service]), "RSSI": Variant("n", -50)}
        service = {"UUID": Variant("s", self.service), "Device": Variant("o", self.path), "Primary": Variant("b", True)}
        found = {self.path: {DEVICE: device}, f"{self.path}/service0010": {"org.bluez.GattService1": service}}
        for uuid, flags in self.characteristics.items():
            own = {"UUID": Variant("s", uuid), "Service": Variant("o", f"{self.path}/service0010")}
            found[self.paths[uuid]] = {CHARACTERISTIC: {**own, "Flags": Variant("as", flags), "MTU": Variant("q", 23)}}
        return found


class BlueZ:
    def __init__(self, address, peripherals, adapter=True):
        self._peripherals, self._adapter, self._discoveries, self._agents = peripherals, adapter, {}, {}
        for peripheral in peripherals:
            peripheral.bluez = self
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        asyncio.run_coroutine_threadsafe(self._start(address), self._loop).result(10)

    async def _start(self, address):
        self._bus = await MessageBus(address).connect()
        self._bus.add_message_handler(self._answer)
        await self._bus.request_name("org.bluez")

    def changed(self, path, interface, **values):
        body = [interface, values, []]
        self._bus.send(
            Message.new_signal(path, "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as", body)
        )

    async def _advertise(self):
        while True:
            await asyncio.sleep(0.01)
            for peripheral in self._peripherals:
                if peripheral.switched_on and not peripheral.connected:
                    self.changed(peripheral.path, DEVICE, RSSI=Variant("n", -51))

    async def _pair(self, call, peripheral):
        """As `device_confirm_passkey` in BlueZ's src/device.c: even Just Works is put to an agent."""
        where = call.sender, self._agents[call.sender], "org.bluez.Agent1", "RequestAuthorization"
        replies = [await self._bus.call(Message(*where, signature="o", body=[p])) for p in (ADAPTER, peripheral.path)]
        peripheral.paired = [reply.message_type for reply in replies] == [MessageType.ERROR, MessageType.METHOD_RETURN]
        self.changed(peripheral.path, DEVICE, Paired=Variant("b", peripheral.paired))
        self._bus.send(Message.new_method_return(call))

    def _answer(self, call):
        if call.message_type != MessageType.METHOD_CALL:
            return None
        if call.member == "GetManagedObjects":
            adapter = {
                "Powered": Variant("b", True),
                "Roles": Variant("as", ["central"]),
                "Address": Variant("s", "C0:00:00:00:00:FF"),
            }
            objects = {ADAPTER: {"org.bluez.Adapter1": adapter}} if self._adapter else {}
            for peripheral in self._peripherals:
                objects |= peripheral.objects()
            return Message.new_method_return(call, "a{oa{sa{sv}}}", [objects])
        if call.member == "RegisterAgent":
            self._agents[call.sender] = call.body[0]
        if call.member == "StartDiscovery":
            if call.sender in self._discoveries:
                return Message.new_error(call, "org.bluez.Error.InProgress", "Operation already in progress")
            self._discoveries[call.sender] = asyncio.ensure_future(self._advertise())
        elif call.member == "StopDiscovery":
            self._discoveries.pop(call.sender).cancel()
        for peripheral in (each for each in self._peripherals if call.path.startswith(each.path)):
            uuid = next((uuid for uuid, path in peripheral.paths.items() if path == call.path), None)
            if call.member in ("Connect", "Disconnect"):
                peripheral.link(call.member == "Connect")
            elif call.member == "Pair" and (peripheral.refuses_pairing or call.sender not in self._agents):
                return Message.new_error(call, "org.bluez.Error.AuthenticationFailed", "Authentication Failed")
            elif call.member == "Pair":
                self._pairing = asyncio.ensure_future(self._pair(call, peripheral))
                return True
            elif uuid and peripheral.needs_pairing and not peripheral.paired:
                return Message.new_error(call, "org.bluez.Error.NotPermitted", "Not paired")
            elif call.member == "StartNotify":
                peripheral.on_subscribe(uuid)
            elif call.member == "WriteValue":
                peripheral.written.append(bytes(call.body[0]))
                self._loop.call_soon(peripheral.on_write, uuid, bytes(call.body[0]))
        return Message.new_method_return(call)

    def close(self):
        async def stop():
            for task in asyncio.all_tasks() - {asyncio.current_task()}:
                task.cancel()
            self._bus.disconnect()
            await self._bus.wait_for_disconnect()

        asyncio.run_coroutine_threadsafe(stop(), self._loop).result(10)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
