package resp

import (
	"slices"
	"strings"
)

// Why a command is refused.
const (
	needsCoordination = "it depends on a key's current value, and without coordination two replicas could both act on the same one"
	noTransactions    = "a transaction needs coordination between replicas. MGET reads one state, and a pipeline keeps its order"
	noExpiry          = "keys do not expire: delete them with DEL"
	onlyStrings       = "only whole string values are stored: use GET and SET"
)

var refusals = []struct {
	reason   string
	commands []string
}{
	{needsCoordination, strings.Fields(`incr incrby incrbyfloat decr decrby append setrange setbit bitfield bitop
		setnx msetnx getset getdel delex rename renamenx copy move`)},
	{noTransactions, strings.Fields(`watch unwatch eval evalsha eval_ro evalsha_ro script fcall fcall_ro function`)},
	{noExpiry, strings.Fields(`expire pexpire expireat pexpireat expiretime pexpiretime ttl pttl persist setex psetex msetex getex`)},
	{onlyStrings, strings.Fields(`strlen getrange substr getbit bitcount bitpos lcs dump restore sort
		hset hsetnx hmset hget hmget hgetall hdel hexists hincrby hincrbyfloat hkeys hvals hlen hscan hstrlen hrandfield
		lpush rpush lpushx rpushx lpop rpop blpop brpop lrange llen lindex linsert lset lrem ltrim lpos lmove blmove lmpop rpoplpush brpoplpush
		sadd srem spop smembers sismember smismember scard sscan smove srandmember sunion sinter sdiff sunionstore sinterstore sdiffstore
		zadd zrem zscore zcard zcount zincrby zrank zrevrank zrange zrevrange zrangebyscore zrevrangebyscore zrangebylex
		zremrangebyscore zremrangebyrank zpopmin zpopmax bzpopmin bzpopmax zscan zunionstore zinterstore
		xadd xread xreadgroup xrange xrevrange xlen xdel xtrim xack xgroup xpending xclaim xinfo
		pfadd pfcount pfmerge geoadd geodist geopos geohash geosearch`)},
	{"there are no channels. To follow changes, use watch over HTTP or gRPC",
		strings.Fields(`subscribe psubscribe ssubscribe unsubscribe punsubscribe sunsubscribe publish spublish pubsub monitor`)},
	{"it would visit every key at once: use SCAN", strings.Fields(`keys dbsize randomkey flushdb flushall`)},
	{"the CausalStore resource decides placement and replication. Connect as to a standalone server",
		strings.Fields(`cluster readonly readwrite asking sentinel replicaof slaveof failover sync psync role`)},
	{"every write is on disk before it is acknowledged. WAIT counts the other disks", strings.Fields(`save bgsave bgrewriteaof waitaof`)},
}

func unsupported(what, reason string) error {
	return errorf("%s is not supported: %s", strings.ToUpper(what), reason)
}

// refuse explains a command that is not in commands.
func refuse(name string) error {
	for _, refusal := range refusals {
		if slices.Contains(refusal.commands, name) {
			return unsupported(name, refusal.reason)
		}
	}
	return errorf("unknown command %q: COMMAND LIST names those that there are", name)
}

const errInMulti redisError = "ERR not run, because it follows a MULTI that was refused: send DISCARD to go on"

// multi refuses everything up to EXEC or DISCARD as well. Clients send a transaction without waiting
// for this reply, and would otherwise have its commands run one by one.
func (c *conn) multi([][]byte) error {
	c.inMulti = true
	return unsupported("multi", noTransactions+". Nothing is run until EXEC or DISCARD")
}

func (c *conn) exec([][]byte) error {
	if !c.inMulti {
		return errorf("EXEC without MULTI")
	}
	c.inMulti = false
	return redisError("EXECABORT nothing was run: " + noTransactions)
}

func (c *conn) discard([][]byte) error {
	if !c.inMulti {
		return errorf("DISCARD without MULTI")
	}
	c.inMulti = false
	c.out.ok()
	return nil
}
