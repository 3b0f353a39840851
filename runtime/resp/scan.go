package resp

import (
	"slices"
	"strconv"
	"strings"

	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/runtime/kv"
)

const (
	defaultCount = 10
	// maxPattern has room for the longest key with every byte escaped.
	maxPattern = 2*kv.MaxKeySize + 128
)

type scanQuery struct {
	pattern glob
	// count bounds the keys that are looked at, whether or not they match.
	count int
	// otherType is set when the caller wants no strings.
	otherType bool
}

func parseScan(options [][]byte) (scanQuery, error) {
	query := scanQuery{pattern: compileGlob("*"), count: defaultCount}
	for option := range slices.Chunk(options, 2) {
		switch name := keyword(option[0]); {
		case name == "match" && len(option) == 2:
			if len(option[1]) > maxPattern {
				return query, kv.Errorf(kv.TooLarge, "the pattern has %d bytes, and the limit is %d", len(option[1]), maxPattern)
			}
			query.pattern = compileGlob(string(option[1]))
		case name == "count" && len(option) == 2:
			count, err := natural("COUNT", option[1])
			if err != nil || count == 0 {
				return query, errorf("COUNT %.40q is not a positive whole number", option[1])
			}
			query.count = min(count, kv.MaxPage)
		case name == "type" && len(option) == 2:
			query.otherType = keyword(option[1]) != "string"
		default:
			return query, errorf("syntax error: use SCAN cursor [MATCH pattern] [COUNT count] [TYPE string]")
		}
	}
	return query, nil
}

// scan goes through the registers in order of name, and through each in order of key.
func (c *conn) scan(args [][]byte) error {
	number, err := strconv.ParseUint(string(args[0]), 10, 64)
	if err != nil {
		return errorf("invalid cursor")
	}
	query, err := parseScan(args[1:])
	if err != nil {
		return err
	}
	group, id := c.call.Session.Group, cursorID(number)
	from, known := c.server.cursors.find(group, id)
	if !known {
		return kv.Errorf(kv.CursorExpired, "replica %q does not know this cursor, which is too old, from before a restart or from another replica: scan again from 0",
			c.server.options.Policy().Self)
	}
	names, next, err := c.page(query, from)
	if err != nil {
		return err
	}
	c.out.array(2)
	c.out.text(strconv.FormatUint(uint64(c.server.cursors.advance(group, id, next)), 10))
	c.out.texts(names)
	return nil
}

// page returns the names that match, and the least key to go on with, which is zero at the end.
func (c *conn) page(query scanQuery, from kv.Key) (names []string, next kv.Key, err error) {
	start, prefix, exact := strings.Cut(query.pattern.prefix, ":")
	// A register that the pattern spells out is asked for even if the group cannot reach it. The
	// refusal says more than an empty result would.
	registers := []placement.Register{placement.Register(start)}
	if !exact {
		registers = c.server.options.Policy().Registers(c.call.Session.Group)
	}
	wait, left := c.patience(), query.count
	for _, register := range registers {
		if query.otherType || register < from.Register || !strings.HasPrefix(string(register), start) {
			continue
		}
		if register != from.Register {
			from = kv.Key{Register: register}
		}
		if left == 0 {
			return names, from, nil
		}
		result, err := c.list(wait, kv.ListQuery{Register: register, Prefix: prefix, From: from.Name, Limit: left})
		if err != nil {
			return nil, kv.Key{}, err
		}
		for _, key := range result.Keys {
			// The empty key has two names, and must not be missed under either.
			if key == "" && query.pattern.matches(string(register)) {
				names = append(names, string(register))
			} else if name := string(register) + ":" + key; query.pattern.matches(name) {
				names = append(names, name)
			}
		}
		if result.More {
			return names, kv.Key{Register: register, Name: kv.Successor(result.Keys[len(result.Keys)-1])}, nil
		}
		left -= max(1, len(result.Keys))
	}
	return names, kv.Key{}, nil
}

func (c *conn) list(wait patience, query kv.ListQuery) (kv.ListResult, error) {
	defer c.blocking().unwatch()
	result, err := c.server.options.Store.List(c.ctx, wait.call(c.call.Session), query)
	if err == nil {
		c.call.Session = result.Session
	}
	return result, err
}
