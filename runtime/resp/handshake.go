package resp

import (
	"bytes"

	"github.com/causeway-kv/causeway/runtime/kv"
)

// maxName bounds the name that a caller gives its connection.
const maxName = 1 << 10

func (c *conn) auth(args [][]byte) error {
	if len(args) > 2 {
		return wrongArity("auth")
	}
	var user []byte
	if len(args) == 2 {
		user = args[0]
	}
	err := c.present(user, args[len(args)-1])
	if err == nil {
		c.out.ok()
	}
	return err
}

func (c *conn) present(user, password []byte) error {
	if len(user) > strangerLimits.word || len(password) > strangerLimits.word {
		return kv.Errorf(kv.TooLarge, "a user name or password has at most %d bytes", strangerLimits.word)
	}
	err := c.login(string(user), string(password))
	if kv.Is(err, kv.Unauthenticated) {
		return redisError("WRONGPASS " + err.Error())
	}
	return err
}

func (c *conn) hello(args [][]byte) error {
	version, name := c.out.protocol, []byte(c.name)
	if len(args) > 0 {
		switch string(args[0]) {
		case "2":
			version = resp2
		case "3":
			version = resp3
		default:
			return redisError("NOPROTO the protocol version is 2 or 3")
		}
		args = args[1:]
	}
	admit := c.admit
	for len(args) > 0 {
		switch option := keyword(args[0]); {
		case option == "auth" && len(args) >= 3:
			user, password := args[1], args[2]
			admit, args = func() error { return c.present(user, password) }, args[3:]
		case option == "setname" && len(args) >= 2:
			name, args = args[1], args[2:]
		default:
			return errorf("syntax error: use HELLO [2|3 [AUTH user password] [SETNAME name]]")
		}
	}
	if err := checkName(name); err != nil {
		return err
	}
	if err := admit(); err != nil {
		return err
	}
	c.out.protocol, c.name = version, string(name)

	c.out.pairs(7)
	for _, text := range []string{"server", serverName, "version", redisVersion, "proto"} {
		c.out.text(text)
	}
	c.out.integer(int(version))
	c.out.text("id")
	c.out.integer(int(c.id))
	for _, text := range []string{"mode", "standalone", "role", "master", "modules"} {
		c.out.text(text)
	}
	c.out.array(0)
	return nil
}

func checkName(name []byte) error {
	if len(name) > maxName || bytes.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return errorf("a connection's name is at most %d characters of ASCII, with no spaces or line breaks", maxName)
	}
	return nil
}

func (c *conn) client(args [][]byte) error {
	switch name := keyword(args[0]); {
	case name == "setinfo" && len(args) == 3:
		c.out.ok() // Only CLIENT LIST and CLIENT INFO would show it.
	case name == "setname" && len(args) == 2:
		if err := checkName(args[1]); err != nil {
			return err
		}
		c.name = string(args[1])
		c.out.ok()
	case name == "getname" && len(args) == 1:
		c.out.item(kv.Item{Found: c.name != "", Value: []byte(c.name)})
	case name == "id" && len(args) == 1:
		c.out.integer(int(c.id))
	default:
		return errorf("unknown subcommand %q, or the wrong arguments: CLIENT has ID, GETNAME, SETNAME and SETINFO", name)
	}
	return nil
}

func (c *conn) selectDatabase(args [][]byte) error {
	if string(args[0]) != "0" {
		return errorf("DB index is out of range: there is only database 0, and a key names its register, as in orders:42")
	}
	c.out.ok()
	return nil
}

func (c *conn) ping(args [][]byte) error {
	switch len(args) {
	case 0:
		c.out.status("PONG")
		return nil
	case 1:
		return c.echo(args)
	}
	return wrongArity("ping")
}

func (c *conn) echo(args [][]byte) error {
	c.out.bulk(args[0])
	return nil
}

func (c *conn) quit([][]byte) error {
	c.closing = true
	c.out.ok()
	return nil
}

func (c *conn) resetCommand([][]byte) error {
	c.reset()
	c.out.status("RESET")
	return nil
}
