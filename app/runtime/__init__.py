"""What every process needs: settings, logs, child processes, memory and progress."""
