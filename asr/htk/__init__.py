"""Exchanging models and configurations with HTK."""
