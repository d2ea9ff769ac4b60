"""A whole refit of generated events, on this machine's threads and on Dask workers on loopback.

Each run has its own fitting process and cluster. Workers read their shares from files, as they would from
PostgreSQL, so no process holds all the events. Needs Linux, for its record of each process's peak memory.
"""
