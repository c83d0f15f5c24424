"""Serves rdflib-endpoint on loopback as its own command does, with one more address that replaces the data.

    python rdflib_server.py PORT

It runs in an environment of its own, which install_servers.py makes.
"""

import sys

import rdflib.plugins.sparql
import uvicorn
from fastapi import Request
from rdflib import Dataset
from rdflib_endpoint import SparqlEndpoint

rdflib.plugins.sparql.SPARQL_LOAD_GRAPHS = False  # or it would fetch a graph that FROM names and it does not hold
dataset = Dataset(default_union=True)
app = SparqlEndpoint(graph=dataset, enable_update=True)


async def load(request: Request) -> None:
    for graph in list(dataset.graphs()):
        dataset.remove_graph(graph)
    dataset.parse(data=await request.body(), format=request.headers["Content-Type"])


app.add_api_route("/data", load, methods=["PUT"])
uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[1]), access_log=False)
