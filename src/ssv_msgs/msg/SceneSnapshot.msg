# The planning scene, as SSV's nodes pass it among themselves. To change it, use MoveIt's messages.

# The high 32 bits are the Unix time since which the scene is known: the start of the node that has
# listened longest. The low 32 bits count its changes, from 1.
uint64 revision

int64[] heard    # ns, rising: the DDS source stamps of the last 1000 messages that it includes
int64 last_sent  # ns, the stamp of the latest

# JSON with a format_version, in the arm's base frame. A node that has applied the same messages
# has no need to parse it.
string scene
string fixtures  # of the owner's scene_file
