"""Turns a trained model into verified files for the engines."""
