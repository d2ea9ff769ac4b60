"""A whole refit of generated ratings, on this machine's threads and on Dask workers on loopback.

Each run has its own fitting process and cluster. Workers read their shares from files, as they would from
PostgreSQL, so no process holds all the ratings. Needs Linux, for its record of each process's peak memory.
"""
