"""A cross-validated Lasso on rows that are spread over MPI ranks. jobs/python.sbatch runs it."""

import numpy as np
from mpi4py import MPI

import dlasso

world = MPI.COMM_WORLD

# Each rank loads rows of its own here, as with np.load(f"shard-{world.rank}.npy", mmap_mode="r").
random = np.random.default_rng(world.rank)
X = random.normal(size=(5000, 200))
y = X[:, :3] @ [3.0, -2.0, 1.0] + random.normal(size=len(X))

path = dlasso.fit(X, y, folds=10, comm=world)

if world.rank == 0:
    intercept, coef = path.at("1se")
    print(path)
    print(f"{world.size} ranks selected {np.flatnonzero(coef).tolist()}")
