import subprocess
import sys

SCRIPT = """
import sys
from sweepmesh.node.deferred_imports import defer_unused
defer_unused()
import sweepmesh.node.agent, tempfile, urllib.request
from importlib.metadata import entry_points
from sweepmesh.site.load import parse_site
parse_site('format = 1\\nname = "a"\\n[[camera]]\\nid = "a"\\nx_m = 0.0\\ny_m = 0.0')
print([name for name in ("http.client", "lzma", "zipfile") if name in sys.modules])
with tempfile.TemporaryDirectory():
    print(urllib.request.pathname2url("a b"))
print(*entry_points(group="console_scripts", name="sweepmesh").names)
"""


def test_a_node_goes_without_them_and_they_still_work_when_used():
    result = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert result.stdout.split() == ["[]", "a%20b", "sweepmesh"], result.stderr


def test_a_node_imports_numpy_and_pillow_only_to_check_a_picture():
    script = (
        "import sys, sweepmesh.node.agent\n"
        "from sweepmesh.node.pictures import detector, service\n"
        "print({'numpy', 'PIL'} & {*sys.modules})"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout.strip() == "set()", result.stderr
