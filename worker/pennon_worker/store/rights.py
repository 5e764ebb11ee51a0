"""What pennon's user of Redis must be allowed to do. It is checked at the start, and not by a job."""

from pennon_worker.errors import StoreError
from pennon_worker.store.script import Script

RULES = "~pennon:* ~rq:* &pennon:* +@all -@dangerous +info"  # As ACL SETUSER takes them.

# Each with as few arguments as it takes. K stands for a key.
_COMMANDS = (
    "GET K, SET K 0, SETNX K 0, GETRANGE K 0 0, GETBIT K 0, APPEND K 0, STRLEN K, INCR K, "
    "DEL K, UNLINK K, EXISTS K, COPY K K, EXPIRE K 0, PERSIST K, "
    "HGET K 0, HMGET K 0, HGETALL K, HVALS K, HEXISTS K 0, HSET K 0 0, HDEL K 0, HINCRBY K 0 0, "
    "HINCRBYFLOAT K 0 0, HSTRLEN K 0, LRANGE K 0 0, LLEN K, LPUSH K 0, RPUSH K 0, LREM K 0 0, BLPOP K 0, "
    "SADD K 0, SREM K 0, SMEMBERS K, ZADD K 0 0, ZREM K 0, ZCARD K, ZSCORE K 0, ZRANGE K 0 0, "
    "ZRANGEBYSCORE K 0 0, ZREMRANGEBYSCORE K 0 0, WATCH K, MULTI, EXEC, TIME, PING, "
    "HSETNX K 0 0, HRANDFIELD K, ZINTER 1 K, ZINTERCARD 1 K, PUBLISH pennon:news 0, SUBSCRIBE pennon:news"
)


def check_rights(script: Script) -> None:
    """To run the script at all takes the rights to scripts. Raises StoreError."""
    commands = [
        [key if word == "K" else word for word in command.split()]
        for key in ("pennon:job:ID", "rq:job:ID")
        for command in _COMMANDS.split(", ")
    ]
    if forbidden := script("forbidden", commands=commands):
        words = " ".join(word.decode() for word in forbidden[:2])
        raise StoreError(f"This user of Redis may not run {words}. Give it these rights: {RULES}")
