import logging

from sweepmesh.hosting.up.logs import CameraNames


def test_lines_name_their_camera_and_news_of_the_broker_comes_once():
    names, lines = CameraNames(), []
    for camera in ("gate", "dock"):
        for words in ("Out (fault). 100% stuck.", "Lost the broker at mqtt://hub.test."):
            record = logging.LogRecord(f"sweepmesh.{camera}", 30, "", 0, "%s", (words,), None)
            lines += [record.getMessage()] if names.filter(record) else []
    assert lines == [
        "gate: Out (fault). 100% stuck.",
        "Lost the broker at mqtt://hub.test.",
        "dock: Out (fault). 100% stuck.",
    ]
