package resp

import (
	"maps"
	"slices"
	"strings"
)

const (
	serverName = "causeway"
	// redisVersion is the release whose replies these follow. Clients choose features by it.
	redisVersion = "7.0.0"
)

// settings are those that tools ask for, each with the value under which Redis does as a replica does.
var settings = [][2]string{
	{"appendfsync", "always"}, {"appendonly", "yes"}, {"databases", "1"}, {"maxmemory", "0"},
	{"maxmemory-policy", "noeviction"}, {"save", ""}, {"timeout", "0"},
}

func (c *conn) config(args [][]byte) error {
	if keyword(args[0]) != "get" || len(args) < 2 {
		return errorf("only CONFIG GET with a name is supported: the CausalStore resource has the settings")
	}
	asked := make([]bool, len(settings))
	count := 0
	for _, arg := range args[1:] {
		pattern := compileGlob(keyword(arg))
		for i, setting := range settings {
			if !asked[i] && pattern.matches(setting[0]) {
				asked[i], count = true, count+1
			}
		}
	}
	c.out.pairs(count)
	for i, setting := range settings {
		if asked[i] {
			c.out.text(setting[0])
			c.out.text(setting[1])
		}
	}
	return nil
}

func (c *conn) info(args [][]byte) error {
	asked := func(names ...string) bool {
		return slices.ContainsFunc(args, func(arg []byte) bool { return slices.Contains(names, keyword(arg)) })
	}
	var sections []string
	for _, section := range [][]string{
		{"Server", "redis_version:" + redisVersion, "redis_mode:standalone", "server_name:" + serverName, "replica:" + string(c.server.options.Policy().Self)},
		{"Persistence", "loading:0"},
		{"Replication", "role:master"}, // Every replica takes writes.
		{"Cluster", "cluster_enabled:0"},
	} {
		if len(args) == 0 || asked(strings.ToLower(section[0]), "default", "all", "everything") {
			sections = append(sections, "# "+strings.Join(section, "\r\n")+"\r\n")
		}
	}
	c.out.text(strings.Join(sections, "\r\n"))
	return nil
}

func (c *conn) command(args [][]byte) error {
	names, subcommand := slices.Sorted(maps.Keys(commands)), "info"
	if len(args) > 0 {
		subcommand, args = keyword(args[0]), args[1:]
	}
	switch {
	case subcommand == "count" && len(args) == 0:
		c.out.integer(len(names))
	case subcommand == "list" && len(args) == 0:
		c.out.texts(names)
	case subcommand == "info":
		if len(args) > 0 {
			names = names[:0]
		}
		for _, arg := range args {
			names = append(names, keyword(arg))
		}
		c.out.array(len(names))
		for _, name := range names {
			c.out.describe(name)
		}
	default:
		// That includes DOCS: on an error, redis-cli uses the help that it was built with.
		return errorf("unknown subcommand %q, or the wrong arguments: COMMAND has COUNT, LIST and INFO", subcommand)
	}
	return nil
}

func (w writer) describe(name string) {
	cmd, known := commands[name]
	if !known {
		w.null()
		return
	}
	w.array(10)
	w.text(name)
	w.integer(cmd.arity)
	if cmd.effect == "" {
		w.array(0)
	} else {
		w.array(1)
		w.status(string(cmd.effect))
	}
	w.integer(cmd.keys.first)
	w.integer(cmd.keys.last)
	w.integer(cmd.keys.step)
	for range 4 { // ACL categories, tips, key specifications and subcommands
		w.array(0)
	}
}
