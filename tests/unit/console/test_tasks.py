import asyncio

from sweepmesh.console.web import tasks


def test_a_job_beside_the_patrol_is_logged_and_started_again_when_it_fails(monkeypatch, caplog):
    monkeypatch.setattr(tasks, "_RESTART_S", 0.0)
    starts = []

    async def job():
        starts.append(len(starts))
        if len(starts) < 3:
            raise KeyError("a bug")

    asyncio.run(tasks.outliving("alerts", job))
    assert starts == [0, 1, 2] and caplog.text.count("The alerts failed") == 2
