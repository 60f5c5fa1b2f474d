"""Finding the ships in a scene, and refocusing each."""
