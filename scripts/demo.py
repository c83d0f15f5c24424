"""Starts Oxigraph on loopback, loads a small company into it, and validates it with recursive shapes."""

import subprocess
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from scripts.environment import ROOT, enter
from scripts.servers import Oxigraph

if __name__ == "__main__":
    enter("demo")
    with Oxigraph() as server:
        server.load((ROOT / "fixtures/company/data.ttl").read_bytes())
        arguments = ["validate", server.url, "-s", "fixtures/company/shapes.ttl", *sys.argv[1:]]
        print("$ endpoint-shacl", *arguments, end="\n\n", flush=True)
        code = subprocess.run([sys.executable, "-m", "endpoint_shacl", *arguments], cwd=ROOT, check=False).returncode
    print(f"\nThe command exited with {code}. The data has faults on purpose, so 1 is expected.")
    sys.exit(0 if code in (0, 1) else code)
