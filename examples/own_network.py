"""Your own network, through the same front end, int8 export and accuracy gate.

Either `python own_network.py DATA`, or `edgehar train DATA --recipe own_network.py --out own.ehar`.
"""

import sys

from torch import nn

import edgehar

# edgehar adds the last layer, from this one's output to the classes.
network = nn.Sequential(
    *(nn.Conv1d(3, 16, 7, stride=2), nn.ReLU()),
    *(nn.Conv1d(16, 32, 5, stride=2), nn.ReLU()),
    nn.AdaptiveAvgPool1d(1),
)

if __name__ == "__main__":
    model = edgehar.train(sys.argv[1], network=network, settings={"epochs": 10})
    print("accuracy:", model.card["held_out"]["accuracy"])
    model.save("own.ehar")
