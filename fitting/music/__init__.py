"""Makes the music that the weights are fitted on: public scores and invented songs, played, sung and recorded."""
