package resp

import (
	"bytes"
	"strconv"
	"strings"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/kv"
)

// effect says what a command does to the store, in the words of COMMAND's flags.
type effect string

const (
	reads  effect = "readonly"
	writes effect = "write"
)

// keyRange is where a command's keys are, as COMMAND reports it.
type keyRange struct{ first, last, step int }

var (
	oneKey    = keyRange{1, 1, 1}
	allKeys   = keyRange{1, -1, 1}
	keyValues = keyRange{1, -1, 2}
)

type command struct {
	// run either returns an error or sees to the reply.
	run func(c *conn, args [][]byte) error
	// arity counts the words with the name. A negative one is a least number.
	arity  int
	effect effect
	keys   keyRange
	// open commands need no credentials, and control commands run even after a MULTI.
	open, control bool
}

// commands is filled by init because COMMAND, which is in it, reads it.
var commands map[string]command

func init() {
	commands = map[string]command{
		"get":    {run: (*conn).get, arity: 2, effect: reads, keys: oneKey},
		"mget":   {run: (*conn).mget, arity: -2, effect: reads, keys: allKeys},
		"exists": {run: (*conn).exists, arity: -2, effect: reads, keys: allKeys},
		"type":   {run: (*conn).typeOf, arity: 2, effect: reads, keys: oneKey},
		"scan":   {run: (*conn).scan, arity: -2, effect: reads},

		"set":    {run: (*conn).set, arity: -3, effect: writes, keys: oneKey},
		"mset":   {run: (*conn).mset, arity: -3, effect: writes, keys: keyValues},
		"del":    {run: (*conn).del, arity: -2, effect: writes, keys: allKeys},
		"unlink": {run: (*conn).del, arity: -2, effect: writes, keys: allKeys},

		"wait":    {run: (*conn).wait, arity: 3},
		"session": {run: (*conn).session, arity: -2},

		"auth":    {run: (*conn).auth, arity: -2, open: true},
		"hello":   {run: (*conn).hello, arity: -1, open: true},
		"quit":    {run: (*conn).quit, arity: -1, open: true, control: true},
		"reset":   {run: (*conn).resetCommand, arity: 1, open: true, control: true},
		"multi":   {run: (*conn).multi, arity: -1, open: true, control: true},
		"exec":    {run: (*conn).exec, arity: 1, open: true, control: true},
		"discard": {run: (*conn).discard, arity: 1, open: true, control: true},
		"ping":    {run: (*conn).ping, arity: -1},
		"echo":    {run: (*conn).echo, arity: 2},
		"select":  {run: (*conn).selectDatabase, arity: 2},
		"client":  {run: (*conn).client, arity: -2},
		"command": {run: (*conn).command, arity: -1},
		"config":  {run: (*conn).config, arity: -2},
		"info":    {run: (*conn).info, arity: -1},
	}
}

func (c *conn) dispatch(words [][]byte) error {
	name := keyword(words[0])
	cmd, known := commands[name]
	if !known && (name == "post" || name == "host:") {
		// Otherwise a web page could have a browser send commands, in a request's body, to a store
		// on loopback that has no passwords.
		c.closing = true
		return errorf("this port speaks the Redis protocol, not HTTP")
	}
	if c.inMulti && !cmd.control {
		return errInMulti
	}
	if !cmd.open {
		if err := c.admit(); err != nil {
			return err
		}
	}
	switch {
	case !known:
		return refuse(name)
	case len(words) != cmd.arity && (cmd.arity > 0 || len(words) < -cmd.arity):
		return wrongArity(name)
	case cmd.effect != writes:
		c.commit()
	}
	return cmd.run(c, words[1:])
}

// keyword is a command or option in lower case, cut to a length that none has.
func keyword(word []byte) string { return strings.ToLower(string(word[:min(len(word), 40)])) }

func wrongArity(name string) error { return errorf("wrong number of arguments for '%s' command", name) }

// natural reads an argument that is a whole number and not negative.
func natural(what string, word []byte) (int, error) {
	n, err := strconv.Atoi(string(word))
	if err != nil || n < 0 {
		return 0, errorf("%s %.40q is not a whole number of zero or more", what, word)
	}
	return n, nil
}

// parseKey splits at the first colon. Without one, the whole is a register, and the key its empty one.
func parseKey(word []byte) kv.Key {
	register, name, _ := bytes.Cut(word, []byte(":"))
	return kv.Key{Register: placement.Register(register), Name: string(name)}
}
