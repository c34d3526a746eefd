"""A small file of our own in each format."""

from pathlib import Path

from dynalloc_env import make_scenario

LOG = """\
customer,time,value,resource,amount,option,group
007,2017-04-03,1234.5,Café,1,a,web
007,2017-04-03,1234.5,NA,2,a,web
007,2017-04-03,80,NA,1,b,web
NA,2017-04-13,0,Café,1,a,desk
7,2017-04-23,99.25,NA,0.5,a,desk
"""
CAPACITIES = "resource,capacity\nCafé,1\nNA,2\n"
FILES = {
    "log.csv": LOG,
    "rooms.csv": CAPACITIES,
    "airline.txt": """\
# periods
2

# legs
2
1 0 1
0 2 3

# itineraries
2
1 2 0 50.0
0 2 1 200.0

0\t[ 1 2 0 ]\t1.0\t[ 0 2 1 ]\t0.0
1\t[ 1 2 0 ]\t0.0\t[ 0 2 1 ]\t1.0
""",
    "knapsack.txt": " 2\n 1 1 0\n 5\n 1\n 1\n 3 2 0\n 60 100 120\n 10 20\n 30 1 1 1\n 50 9\n",
    "site-ads.txt": "advertiser: 1 rho: 0.25\nadvertiser: 2 rho: 0.5\n",
    "site-sample.txt": "5,0\n7,6\n0,2\n0,0\n",
    "site-types.txt": (
        "type: 1 prob: 0.75 advertisers: [1, 2] mean: [1, 2] cov: [0.04, 0.03, 0.09]\n"
        "type: 2 prob: 0.25 advertisers: [2] mean: [0] cov: [0.01]\n"
    ),
    "bids.csv": (
        "Advertiser,Keyword,Bid Value,Budget\n0,red hat,0.5,1\n0,boots,0.25,\n1,boots,0.5,0.5\n"
    ),
    "queries.txt": "boots\nred hat\nboots\n",
}
# For each file: a scenario that reads it, and that scenario's parameters.
READ_BY = {
    **dict.fromkeys(["log.csv", "rooms.csv"], ("log.csv", {"capacities": "rooms.csv"})),
    "airline.txt": ("airline.txt", {}),
    "knapsack.txt": ("knapsack.txt", {"problem": 1}),
    **dict.fromkeys(["site-ads.txt", "site-sample.txt"], ("site-sample.txt", {})),
    "site-types.txt": ("site-types.txt", {"customers": 50}),
    **dict.fromkeys(["bids.csv", "queries.txt"], ("bids.csv", {"queries": "queries.txt"})),
}


def write_samples(changed=None):
    """Write them all into the working folder, some of them with other content."""
    for name, content in (FILES | (changed or {})).items():
        Path(name).write_bytes(content.encode() if isinstance(content, str) else content)


def read_sample(name, content=None, **parameters):
    write_samples(None if content is None else {name: content})
    scenario, usual = READ_BY[name]
    return make_scenario(scenario, **usual | parameters)
