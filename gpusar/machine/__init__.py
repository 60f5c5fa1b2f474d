"""Checking and timing the machine that gpusar runs on."""
