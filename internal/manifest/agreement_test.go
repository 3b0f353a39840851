package manifest_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/causeway-kv/causeway/placement"
)

const base = `apiVersion: causeway.dev/v1alpha1
kind: CausalStore
metadata:
  name: shop
spec:
  replicas:
    - {name: eu, zone: eu-1}
    - {name: us}
    - {name: ap}
  registers:
    - {name: orders, replicas: [eu, us]}
    - {name: carts, copies: 2}
  clients:
    - {name: web, replicas: [us, eu]}
`

func edit(old, replacement string) string {
	if strings.Count(base, old) != 1 {
		panic(fmt.Sprintf("%q is not in the base manifest exactly once", old))
	}
	return strings.Replace(base, old, replacement, 1)
}

func upTo(text, mark string) string {
	before, _, _ := strings.Cut(text, mark)
	return before
}

func with(specField string) string { return base + "  " + specField + "\n" }

func withTree(links string) string { return with("tracking: {mode: Tree, tree: [" + links + "]}") }

func withMetadata(field string) string { return edit("name: shop", "name: shop\n  "+field) }

var (
	longest = strings.Repeat("a", 63)
	tooLong = longest + "a"
)

var accepted = map[string]string{
	"base":                      base,
	"every field":               with("tracking: {mode: Exact}\n  storage: {size: 10Gi, storageClassName: fast.ssd}\n  image: example.com/causeway:v1\n  tls: {caSecretName: my-ca}"),
	"empty sections":            with("tracking: {}\n  storage: {}\n  tls: {}"),
	"null sections":             with("tracking:\n  storage: ~\n  tls: null\n  image:"),
	"empty strings":             with(`storage: {storageClassName: ""}` + "\n  image: ''\n  tls: {caSecretName: ''}"),
	"empty zone":                edit("zone: eu-1", `zone: ""`),
	"null zone":                 edit("zone: eu-1", "zone: ~"),
	"null beside a placement":   edit("copies: 2", "copies: 2, replicas: null"),
	"no client groups":          edit("\n    - {name: web, replicas: [us, eu]}", " []"),
	"group of all":              edit(", replicas: [us, eu]", ""),
	"yes as a boolean":          edit("name: web", "name: web, readOnly: yes"),
	"a copy on every replica":   edit("copies: 2", "copies: 3"),
	"copies as a float":         edit("copies: 2", "copies: 2.0"),
	"copies in octal":           edit("copies: 2", "copies: 03"),
	"quoted y":                  edit("name: carts", `name: "y"`),
	"quoted number":             edit("name: ap", `name: '010'`),
	"tagged number":             edit("name: ap", "name: !!str 1"),
	"a date is a string":        edit("name: ap", "name: 2001-01-01"),
	"longest store name":        edit("name: shop", "name: "+longest),
	"longest replica name":      edit("name: ap", "name: "+longest),
	"longest register name":     edit("name: carts", "name: "+longest),
	"leading digit":             edit("name: shop", "name: 7eleven"),
	"mixed register name":       edit("name: carts", "name: _User.Carts-v2"),
	"names differing by case":   edit("name: carts", "name: Orders"),
	"replica named default":     edit("name: ap", "name: default"),
	"size in bytes":             with("storage: {size: 1048576}"),
	"size with a fraction":      with("storage: {size: 1.1Gi}"),
	"size with an exponent":     with("storage: {size: 1e9}"),
	"size with quoted number":   with(`storage: {size: "1e9"}`),
	"labels and annotations":    withMetadata("namespace: default\n  labels: {app.kubernetes.io/name: shop, tier: '1', empty: }\n  annotations: {note: \"caf\u00e9\"}"),
	"null creation time":        withMetadata("creationTimestamp: null"),
	"a status":                  base + "status: {epoch: 7, placement: {orders: [ap]}}\n",
	"alias":                     strings.Replace(edit("[eu, us]", "&west [eu, us]"), "[us, eu]", "*west", 1),
	"merge":                     edit("{name: carts, copies: 2}", "&two {name: carts, copies: 2}\n    - {<<: *two, name: lists}"),
	"merge of several":          edit("{name: carts, copies: 2}", "{<<: [{copies: 1}, {copies: 3, name: carts}]}"),
	"merge overrides above it":  edit("{name: carts, copies: 2}", "{name: carts, copies: 3, <<: {copies: 1}}"),
	"vector clock":              with("tracking: {mode: VectorClock}"),
	"tree left to the operator": with("tracking: {mode: Tree}"),
	"whole tree":                withTree("{replica: us, parent: eu}, {replica: ap, parent: us}"),
	"part of a tree":            withTree("{replica: ap, parent: us}"),
	"empty tree in mode Exact":  with("tracking: {tree: []}"),
	"bounded loops":             with("tracking: {maxLoopLength: 2, acceptCausalViolations: true}"),
	"longest loops":             with("tracking: {mode: Exact, maxLoopLength: 256, acceptCausalViolations: true}"),
	"acknowledgement alone":     with("tracking: {mode: Tree, acceptCausalViolations: true}"),
	"compression":               with("tracking: {compression: Linear}"),
	"compression in mode Tree":  with("tracking: {mode: Tree, compression: Linear}"),
	"witness beside holders":    edit("[eu, us]", "[eu, us], witnesses: [ap]"),
	"witness beside copies":     edit("copies: 2", "copies: 2, witnesses: [eu]") + "  tracking: {mode: VectorClock}\n",
	"no witness in mode Tree":   edit("copies: 2", "copies: 3, witnesses: []") + "  tracking: {mode: Tree}\n",
	"flow document":             "{apiVersion: causeway.dev/v1alpha1, kind: CausalStore, metadata: {name: a}, spec: {replicas: [{name: a}], registers: [{name: a, copies: 1}]}}",
}

// refused gives what the reader and the cluster must say. The reader's part starts at the line number.
var refused = map[string]struct{ text, reader, cluster string }{
	"unknown replica": {
		edit("[eu, us]", "[eu, ue]"),
		`:11: register "orders": replica "ue" is not in spec.replicas (eu, us, ap)`, `register "orders": replica "ue" is not in spec.replicas`,
	},
	"unknown replica in a group": {
		edit("[us, eu]", "[us,\n        EU]"),
		`:15: client group "web": replica "EU" is not in spec.replicas (eu, us, ap)`, `client group "web": replica "EU" is not in spec.replicas`,
	},
	"unknown witness": {
		edit("[eu, us]", "[eu, us], witnesses: [pa]"),
		`:11: register "orders": witness "pa" is not in spec.replicas`,
		`register "orders": witness "pa" is not in spec.replicas`,
	},
	"witness twice": {
		edit("[eu, us]", "[eu, us], witnesses: [ap, ap]"),
		`:11: register "orders": witness "ap" is listed twice`,
		`Duplicate value: "ap"`,
	},
	"holder as witness": {
		edit("[eu, us]", "[eu, us], witnesses: [ap, us]"),
		`:11: register "orders": replica "us" is both a holder and a witness`,
		`register "orders": replica "us" is both a holder and a witness`,
	},
	"witnesses crowd out copies": {
		edit("copies: 2", "copies: 2, witnesses: [ap, us]"),
		`:12: register "carts": copies is 2 and witnesses lists 2, but spec.replicas lists 3`,
		`register "carts": copies is 2 and witnesses lists 2, but spec.replicas lists 3`,
	},
	"witness in mode Tree": {
		edit("copies: 2", "copies: 2, witnesses: [ap]") + "  tracking: {mode: Tree}\n",
		`:12: register "carts": mode Tree takes no witnesses, since a relay is given the values`,
		`register "carts": mode Tree takes no witnesses, since a relay is given the values`,
	},
	"tree without a mode": {
		with("tracking: {tree: [{replica: us, parent: eu}]}"),
		`:15: spec.tracking.tree: only mode Tree follows a tree`,
		`only mode Tree follows a tree`,
	},
	"tree in another mode": {
		with("tracking: {mode: VectorClock, tree: [{replica: us, parent: eu}]}"),
		`:15: spec.tracking.tree: only mode Tree follows a tree`,
		`only mode Tree follows a tree`,
	},
	"unknown child": {
		withTree("{replica: su, parent: eu}"),
		`:15: spec.tracking.tree: replica "su" is not in spec.replicas`,
		`replica "su" is not in spec.replicas`,
	},
	"unknown parent": {
		withTree("{replica: us, parent: eu},\n    {replica: ap, parent: ue}"),
		`:16: spec.tracking.tree: parent "ue" is not in spec.replicas`,
		`parent "ue" is not in spec.replicas`,
	},
	"no parent": {
		withTree("{replica: us}"),
		`:15: spec.tracking.tree[0] lacks a name`,
		`spec.tracking.tree[0].parent: Required value`,
	},
	"two parents": {
		withTree("{replica: us, parent: eu}, {replica: us, parent: ap}"),
		`:15: spec.tracking.tree: replica "us" has two entries`,
		`replica "us" has two entries`,
	},
	"its own parent": {
		withTree("{replica: us, parent: us}"),
		`:15: spec.tracking.tree: replica "us" is its own parent`,
		`leave no cycle`,
	},
	"cycle": {
		withTree("{replica: us, parent: eu}, {replica: ap, parent: us}, {replica: eu, parent: ap}"),
		`:15: spec.tracking.tree: the entry of replica "us" must come after that of its parent "eu": list parents first, and leave no cycle`,
		`the entry of replica "us" must come after that of its parent "eu": list parents first, and leave no cycle`,
	},
	"child before its parent": {
		withTree("{replica: ap, parent: us}, {replica: us, parent: eu}"),
		`:15: spec.tracking.tree: the entry of replica "ap" must come after that of its parent "us"`,
		`the entry of replica "ap" must come after that of its parent "us"`,
	},
	"bound without acknowledgement": {
		with("tracking: {maxLoopLength: 4}"),
		`:15: spec.tracking.maxLoopLength: causes then come first only while one hop is faster than any path of 4 hops: set acceptCausalViolations`,
		`causes then come first only while one hop is faster than any path of 4 hops: set acceptCausalViolations`,
	},
	"bound with a refusal": {
		with("tracking: {maxLoopLength: 4, acceptCausalViolations: false}"),
		`:15: spec.tracking.maxLoopLength: causes then come first only`,
		`causes then come first only`,
	},
	"bound in another mode": {
		with("tracking: {mode: VectorClock, maxLoopLength: 4, acceptCausalViolations: true}"),
		`:15: spec.tracking.maxLoopLength: only mode Exact tracks loops`,
		`only mode Exact tracks loops`,
	},
	"bound of zero": {
		with("tracking: {maxLoopLength: 0, acceptCausalViolations: true}"),
		`:15: spec.tracking.maxLoopLength is 0: give 2 to 256`,
		`greater than or equal to 2`,
	},
	"bound too long": {
		with("tracking: {maxLoopLength: 257, acceptCausalViolations: true}"),
		`:15: spec.tracking.maxLoopLength is 257: give 2 to 256`,
		`less than or equal to 256`,
	},
	"unknown compression": {
		with("tracking: {compression: gzip}"),
		`:15: spec.tracking.compression "gzip" is not a kind of compression: use None or Linear`,
		`supported values: "None", "Linear"`,
	},
	"replica twice":       {edit("name: ap", "name: us"), `:9: replica "us" is declared twice`, `Duplicate value: {"name":"us"}`},
	"register twice":      {edit("name: carts", "name: orders"), `:12: register "orders" is declared twice`, `Duplicate value: {"name":"orders"}`},
	"group twice":         {with("  - {name: web}"), `:15: client group "web" is declared twice`, `Duplicate value: {"name":"web"}`},
	"holder twice":        {edit("[eu, us]", "[eu, eu]"), `:11: register "orders": replica "eu" is listed twice`, `Duplicate value: "eu"`},
	"member twice":        {edit("[us, eu]", "[us, us]"), `:14: client group "web": replica "us" is listed twice`, `Duplicate value: "us"`},
	"group named default": {edit("name: web", "name: default"), `:14: client group "default" is built in`, `client group "default" is built in`},
	"too many copies": {
		edit("copies: 2", "copies: 4"),
		`:12: register "carts": copies is 4 but spec.replicas lists 3`, `register "carts": copies is 4 but spec.replicas lists 3`,
	},
	"no copies":            {edit("copies: 2", "copies: 0"), `:12: register "carts": copies is 0: ask for at least 1`, "spec.registers[1].copies"},
	"copies that wrap":     {edit("copies: 2", "copies: 4294967298"), ":12: spec.registers[1].copies is out of range", "spec.registers[1].copies"},
	"half a copy":          {edit("copies: 2", "copies: 1.5"), ":12: spec.registers[1].copies must be a whole number, not the number 1.5", "spec.registers[1].copies"},
	"quoted copies":        {edit("copies: 2", `copies: "2"`), `:12: spec.registers[1].copies must be a whole number, not the string "2"`, "spec.registers[1].copies"},
	"no placement":         {edit(", copies: 2", ""), `:12: register "carts" has no placement`, "exactly one of replicas and copies"},
	"two placements":       {edit("copies: 2", "copies: 2, replicas: [eu, us]"), `:12: register "carts" has two placements`, "exactly one of replicas and copies"},
	"copies and []":        {edit("copies: 2", "copies: 2, replicas: []"), `:12: register "carts" has two placements`, "spec.registers[1].replicas"},
	"no holder":            {edit("[eu, us]", "[]"), `:11: register "orders": replicas is empty`, "spec.registers[0].replicas"},
	"no member":            {edit("[us, eu]", "[]"), `:14: client group "web": replicas is empty`, "spec.clients[0].replicas"},
	"no spec":              {upTo(base, "spec:"), ":1: spec.replicas is missing or empty", "spec: Required value"},
	"no registers":         {upTo(base, "  registers:"), ":5: spec.registers is missing or empty", "spec.registers: Required value"},
	"no store name":        {edit("name: shop", "labels: {}"), ":3: metadata.name is missing", "metadata.name"},
	"no replica name":      {edit("name: ap", "zone: a"), ":9: spec.replicas[2].name is missing", "spec.replicas[2].name: Required value"},
	"dot in store name":    {edit("name: shop", "name: my.shop"), `:4: store name "my.shop" is not allowed`, "no dot"},
	"long store name":      {edit("name: shop", "name: "+tooLong), ":4: store name", "at most 63"},
	"long replica name":    {edit("name: ap", "name: "+tooLong), ":9: replica name", "spec.replicas[2].name"},
	"long register name":   {edit("name: carts", "name: "+tooLong), ":12: register name", "spec.registers[1].name"},
	"long group name":      {edit("name: web", "name: "+tooLong), ":14: client group name", "spec.clients[0].name"},
	"long zone":            {edit("eu-1", tooLong), `:7: replica "eu": zone`, "spec.replicas[0].zone"},
	"capital in replica":   {edit("name: ap", "name: AP"), `:9: replica name "AP" is not allowed: use at most 63 lower-case letters`, "spec.replicas[2].name"},
	"path as replica":      {edit("name: ap", "name: ../ap"), `:9: replica name "../ap" is not allowed`, "spec.replicas[2].name"},
	"line break in name":   {edit("name: ap", `name: "ap\n"`), `:9: replica name "ap\n" is not allowed`, "spec.replicas[2].name"},
	"colon in register":    {edit("name: carts", `name: "a:b"`), `:12: register name "a:b" is not allowed`, "spec.registers[1].name"},
	"slash in register":    {edit("name: carts", "name: a/b"), `:12: register name "a/b" is not allowed`, "spec.registers[1].name"},
	"dots as register":     {edit("name: carts", "name: .."), `:12: register name ".." is not allowed`, "spec.registers[1].name"},
	"space in zone":        {edit("eu-1", "eu 1"), `:7: replica "eu": zone "eu 1" is not allowed`, "spec.replicas[0].zone"},
	"unknown mode":         {with("tracking: {mode: exact}"), `:15: spec.tracking.mode "exact" is not a tracking mode`, "spec.tracking.mode"},
	"empty mode":           {with(`tracking: {mode: ""}`), `:15: spec.tracking.mode "" is not a tracking mode`, "spec.tracking.mode"},
	"size zero":            {with("storage: {size: 0Gi}"), ":15: spec.storage.size 0 is not between 1Mi and 1Ei", "such as 10Gi"},
	"size without unit":    {with("storage: {size: 10}"), ":15: spec.storage.size 10 is not between", "such as 10Gi"},
	"size in thousandths":  {with("storage: {size: 500m}"), ":15: spec.storage.size 500m is not between", "such as 10Gi"},
	"size too large":       {with("storage: {size: 2Ei}"), ":15: spec.storage.size 2Ei is not between", "such as 10Gi"},
	"size negative":        {with("storage: {size: -1Gi}"), `:15: spec.storage.size must be a size such as 10Gi or 500Mi, not the string "-1Gi"`, "such as 10Gi"},
	"size in GB":           {with("storage: {size: 10GB}"), ":15: spec.storage.size must be a size", "spec.storage.size"},
	"size with a space":    {with(`storage: {size: "1Gi "}`), ":15: spec.storage.size must be a size", "spec.storage.size"},
	"size unparseable":     {with("storage: {size: '1e9.5'}"), ":15: spec.storage.size must be a size", "such as 10Gi"},
	"size beyond reckon":   {with("storage: {size: '1e999999999'}"), ":15: spec.storage.size must be a size", "such as 10Gi"},
	"size as a float":      {with("storage: {size: 1048576.5}"), ":15: spec.storage.size must be a size", "spec.storage.size"},
	"bad class":            {with("storage: {storageClassName: Fast}"), `:15: spec.storage.storageClassName "Fast" is not allowed`, "spec.storage.storageClassName"},
	"bad secret name":      {with("tls: {caSecretName: other/ca}"), `:15: spec.tls.caSecretName "other/ca" is not allowed`, "spec.tls.caSecretName"},
	"space in image":       {with("image: 'causeway: v1'"), `:15: spec.image "causeway: v1" is not allowed`, "spec.image"},
	"unknown field":        {edit("copies: 2", "copies: 2, copys: 2"), `:12: unknown field "spec.registers[1].copys": the fields here are name, replicas, copies`, `unknown field "spec.registers[1].copys"`},
	"field in wrong case":  {edit("name: web", "name: web, readonly: true"), `:14: unknown field "spec.clients[0].readonly": names are case-sensitive, so write readOnly`, `unknown field "spec.clients[0].readonly"`},
	"unknown null field":   {with("extra:"), `:15: unknown field "spec.extra"`, `unknown field "spec.extra"`},
	"unknown at the top":   {base + "storage: {size: 1Gi}\n", `:15: unknown field "storage"`, `unknown field "storage"`},
	"unknown in metadata":  {withMetadata("label: {}"), `:5: unknown field "metadata.label"`, `unknown field "metadata.label"`},
	"bad label":            {withMetadata("labels: {a: b c}"), ":5: metadata.labels: Invalid value", "metadata.labels"},
	"number as label":      {withMetadata("labels: {a: 1}"), `:5: metadata.labels["a"]: YAML reads 1 as the number 1: quote it`, "labels"},
	"names for replicas":   {edit("{name: ap}", "ap"), `:9: spec.replicas[2] must be a mapping, not the string "ap"`, "spec.replicas[2]"},
	"null replica":         {edit("{name: ap}", ""), ":9: spec.replicas[2] must be a mapping, not null", "spec.replicas[2]"},
	"one name for a list":  {edit("[eu, us]", "eu"), `:11: spec.registers[0].replicas must be a list, not the string "eu"`, "spec.registers[0].replicas"},
	"quoted boolean":       {edit("name: web", `name: web, readOnly: "true"`), `:14: spec.clients[0].readOnly must be true or false, not the string "true"`, "spec.clients[0].readOnly"},
	"Norway as a zone":     {edit("eu-1", "no"), `:7: spec.replicas[0].zone: YAML reads no as the boolean false: quote it, as in "no"`, "spec.replicas[0].zone"},
	"other version":        {edit("v1alpha1", "v1"), `:1: apiVersion "causeway.dev/v1" is unknown`, "causeway.dev/v1"},
	"kind in wrong case":   {edit("CausalStore", "Causalstore"), `:2: causeway.dev/v1alpha1 has no kind "Causalstore": use CausalStore`, "Causalstore"},
	"no kind":              {edit("kind:", "type:"), ":1: the object lacks apiVersion or kind", "Kind"},
	"merge of a list":      {edit("copies: 2", "<<: [[a]]"), `:12: "<<" merges mappings, not a list`, "merge"},
	"alias in its anchor":  {edit("{name: ap}", "&a {<<: *a}"), ":9: alias *a is inside its own anchor", "contains itself"},
	"tab as indentation":   {edit("  clients:", "\tclients:"), ":13: not valid YAML", "line 13"},
	"value against a tag":  {edit("name: ap", "name: !!int ap"), `:9: spec.replicas[2].name must be a string, not "ap" tagged "!!int"`, "!!int"},
	"merge takes the name": {edit("{name: us}", "&a {name: us}\n    - {name: sa, <<: *a}"), `replica "us" is declared twice`, "Duplicate value"},
}

func TestBothAccept(t *testing.T) {
	for name, text := range accepted {
		t.Run(name, func(t *testing.T) {
			if readerErr, clusterErr := agree(t, text); readerErr != nil {
				t.Errorf("reader:  %v\ncluster: %v", readerErr, clusterErr)
			}
		})
	}
}

func TestBothRefuse(t *testing.T) {
	for name, c := range refused {
		t.Run(name, func(t *testing.T) {
			readerErr, clusterErr := agree(t, c.text)
			mustSay(t, "the reader", readerErr, c.reader)
			mustSay(t, "the cluster", clusterErr, c.cluster)
		})
	}
}

func TestANameThatYAMLMisreadsIsRefusedUntilQuoted(t *testing.T) {
	places := map[string]func(name string) string{
		"store":    func(name string) string { return edit("name: shop", "name: "+name) },
		"replica":  func(name string) string { return edit("name: ap", "name: "+name) },
		"register": func(name string) string { return edit("name: carts", "name: "+name) },
		"group":    func(name string) string { return edit("name: web", "name: "+name) },
		"holder": func(name string) string {
			declared := edit("name: ap", fmt.Sprintf("name: %q", strings.Trim(name, `"`)))
			return strings.Replace(declared, "[eu, us]", "[eu, "+name+"]", 1)
		},
	}
	for place, manifestWith := range places {
		t.Run(place, func(t *testing.T) {
			for _, name := range strings.Fields("y n no yes on off true false null 1 010 09 1e3 0x1f 0b1 0o7 ~ NO Y 1_000 1.10 .inf") {
				readerErr, _ := agree(t, manifestWith(name))
				mustSay(t, "the reader", readerErr, fmt.Sprintf("quote it, as in %q", name))

				isLabel := !strings.ContainsAny(name, "~NY_.")
				if readerErr, _ := agree(t, manifestWith(`"`+name+`"`)); isLabel && readerErr != nil {
					t.Errorf("quoted, %s is still refused: %v", name, readerErr)
				}
			}
		})
	}
}

// dice writes manifests in which each value is usually sound and now and then odd.
type dice struct{ *rand.Rand }

var oddities = []string{
	"", "~", `""`, "[]", "{}", "y", `"y"`, "Off", "0", "1", "-1", "257", "2.0", "1e0", "1.5", "0x2", `"2"`, "1:30", "2001-01-01",
	"default", "ghost", "A", "a_b", "a.b", "-a", "a-", `"a b"`, "a/b", "\u00e9", longest, tooLong, "[a]", "[a, a]", "[ghost]", "[~]", "{name: a}",
	"1Ki", "1Mi", "1Ei", "8Ei", "1023Ki", "+1Gi", ".5Gi", "1.Gi", "1gi", `"1e06"`, "1e18", "1e19", "Tree", "!!str 1", `!!int "1"`, "!!binary YQ==",
}

func (d dice) value(sound string) string {
	if d.IntN(25) == 0 {
		return oddities[d.IntN(len(oddities))]
	}
	return sound
}

// mapping takes keys and values in turn. A key that ends in "?" is left out half of the time.
func (d dice) mapping(pairs ...string) string {
	var fields []string
	for i := 0; i < len(pairs); i += 2 {
		key, optional := strings.CutSuffix(pairs[i], "?")
		switch roll := d.IntN(200); {
		case roll == 0, optional && roll%2 == 0:
			continue
		case roll == 1:
			key = strings.ToUpper(key)
		}
		fields = append(fields, key+": "+d.value(pairs[i+1]))
	}
	return "{" + strings.Join(fields, ", ") + "}"
}

func (d dice) list(n int, item func(i int) string) string {
	items := make([]string, n)
	for i := range items {
		items[i] = item(i)
	}
	return "[" + strings.Join(items, ", ") + "]"
}

func (d dice) manifest() string {
	replicas := 1 + d.IntN(3)
	name := func(i int) string {
		if d.IntN(30) == 0 {
			i = d.IntN(4)
		}
		return string(rune('a' + i))
	}
	members := func() string {
		order := d.Perm(replicas)
		return d.list(1+d.IntN(replicas), func(i int) string { return name(order[i]) })
	}
	spec := d.mapping(
		"replicas", d.list(replicas, func(i int) string { return d.mapping("name", name(i), "zone?", "z1") }),
		"registers", d.list(1+d.IntN(3), func(i int) string {
			if d.IntN(2) == 0 {
				return d.mapping("name", name(i), "copies", fmt.Sprint(1+d.IntN(replicas)+d.IntN(10)/9))
			}
			return d.mapping("name", name(i), "replicas", members())
		}),
		"clients?", d.list(d.IntN(3), func(i int) string { return d.mapping("name", name(i), "replicas?", members(), "readOnly?", "true") }),
		"tracking?", d.mapping("mode?", "Exact"),
		"storage?", d.mapping("size?", "1Gi", "storageClassName?", "fast"),
		"image?", "causeway",
		"tls?", d.mapping("caSecretName?", "ca"),
	)
	return fmt.Sprintf("apiVersion: causeway.dev/v1alpha1\nkind: CausalStore\nmetadata: %s\nspec: %s\n", d.mapping("name", "s"), spec)
}

// tracked writes a sound store, and tracking whose parts may not fit it or each other.
func (d dice) tracked() string {
	name := func(int) string { return string(rune('a' + d.IntN(4) + d.IntN(30)/29)) }
	seldom := func(key string, fits bool) string {
		if fits || d.IntN(6) == 0 {
			return key
		}
		return ""
	}
	mode := []string{"Exact", "VectorClock", "Tree"}[d.IntN(3)]
	witnesses := func() string {
		return seldom(", witnesses: "+d.list(d.IntN(3), name), mode != "Tree" && d.IntN(2) == 0)
	}
	tracking := []string{"mode?", mode, "compression?", "Linear"}
	if mode != "Exact" {
		tracking[0] = "mode"
	}
	if key := seldom("tree", mode == "Tree"); key != "" {
		tracking = append(tracking, key, d.list(d.IntN(4), func(i int) string { return d.mapping("replica", name(i), "parent", name(i)) }))
	}
	if key := seldom("maxLoopLength?", mode == "Exact"); key != "" {
		tracking = append(tracking, key, fmt.Sprint(1+d.IntN(6)), "acceptCausalViolations?", "true")
	}
	return upTo(base, "  replicas:") + fmt.Sprintf(`  replicas: [{name: a}, {name: b}, {name: c}, {name: d}]
  registers: [{name: x, replicas: [a]%s}, {name: z, copies: 3%s}]
  tracking: %s
`, witnesses(), witnesses(), d.mapping(tracking...))
}

func TestRandomManifestsGetTheSameVerdict(t *testing.T) {
	for name, c := range map[string]struct {
		write func(dice) string
		runs  int
	}{"any field": {dice.manifest, 1500}, "tracking": {dice.tracked, 600}} {
		t.Run(name, func(t *testing.T) {
			valid := 0
			for seed := range c.runs {
				text := c.write(dice{rand.New(rand.NewPCG(uint64(seed), 0))})
				if err, _ := agree(t, text); err == nil {
					valid++
					mustBePlaced(t, text)
				}
			}
			if valid < c.runs/5 || valid > c.runs*4/5 {
				t.Errorf("%d of %d manifests were valid: the generator no longer tests both verdicts", valid, c.runs)
			}
		})
	}
}

// mustBePlaced fails if what the planner refuses was not refused at apply time.
func mustBePlaced(t *testing.T, text string) {
	t.Helper()
	store, err := load(text)
	if err == nil {
		_, err = placement.Replan(store.Spec.Request(), placement.Layout{})
	}
	if err != nil {
		t.Errorf("a valid manifest cannot be placed: %v\n%s", err, text)
	}
}
