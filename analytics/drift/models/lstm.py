"""The paper's recurrent network: 100 LSTM units, a dropout of 0.2, and a dense output."""

from collections.abc import Callable

import numpy as np
import torch

from analytics.panel import Floats

UNITS, DROPOUT = 100, 0.2
UPDATES, BATCH = 300, 64


def train_lstm(samples: Floats, targets: Floats, seed: int) -> Callable[[Floats], Floats]:
    """Train the network on standardised samples, and return its predict function."""
    centre, spread = targets.mean(), targets.std() or 1
    inputs, outputs = torch.from_numpy(samples), torch.from_numpy(((targets - centre) / spread).astype(np.float32))
    with torch.random.fork_rng():
        torch.manual_seed(seed)
        memory = torch.nn.LSTM(samples.shape[-1], UNITS, batch_first=True)
        head = torch.nn.Sequential(torch.nn.Dropout(DROPOUT), torch.nn.Linear(UNITS, 1))

        def forward(batch: torch.Tensor) -> torch.Tensor:
            return head(memory(batch)[0][:, -1])[:, 0]

        optimiser = torch.optim.Adam([*memory.parameters(), *head.parameters()], lr=0.005)
        for batch in torch.randint(len(inputs), (UPDATES, BATCH)):
            optimiser.zero_grad()
            torch.nn.functional.mse_loss(forward(inputs[batch]), outputs[batch]).backward()
            optimiser.step()
    head.eval()

    def predict(new: Floats) -> Floats:
        with torch.no_grad():
            scaled = torch.cat([forward(batch) for batch in torch.from_numpy(new).split(4096)])
        return scaled.numpy().astype(float) * spread + centre

    return predict
