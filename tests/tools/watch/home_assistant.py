"""Runs in Home Assistant's own Python: prints its states and warnings for each line that it reads.

python home_assistant.py FOLDER BROKER_PORT
"""

import asyncio
import json
import logging
import sys
from logging.handlers import BufferingHandler

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.helpers import device_registry


async def main(folder, port):
    warnings = BufferingHandler(10**6)
    logging.basicConfig(level=logging.WARNING, handlers=[warnings])
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.config.components.update(["http", "file_upload"])  # so that no web server starts
    entry = config_entries.ConfigEntry(
        version=1,
        minor_version=1,
        domain="mqtt",
        title="broker",
        data={"broker": "127.0.0.1", "port": port},
        source="user",
    )
    await hass.config_entries.async_add(entry)
    await hass.async_start()
    while await asyncio.to_thread(sys.stdin.readline):
        report = {
            "states": {state.entity_id: state.state for state in hass.states.async_all()},
            "devices": [device.name for device in device_registry.async_get(hass).devices.values()],
            "warnings": [[record.name, record.getMessage()] for record in warnings.buffer],
        }
        print(json.dumps(report), flush=True)
    await hass.async_stop()


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1], int(sys.argv[2])))
