package manifest

import (
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// parse returns the documents that are not empty. Like kubectl it tries JSON first: YAML takes
// neither a stream of JSON objects nor all of JSON's escapes.
func parse(text string) ([]*yaml.Node, faults) {
	if !strings.HasPrefix(strings.TrimSpace(text), "{") {
		return parseYAML(text)
	}
	documents, notJSON := parseJSON(text)
	if notJSON == nil {
		return documents, nil
	}
	if documents, notYAML := parseYAML(text); notYAML == nil {
		return documents, nil
	}
	return nil, notJSON
}

func parseYAML(text string) ([]*yaml.Node, faults) {
	var documents []*yaml.Node
	var aliases aliasCheck
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return documents, nil
		} else if err != nil {
			return nil, explainSyntax(text, err)
		}
		root := document.Content[0]
		aliases.weights = map[*yaml.Node]int{}
		if _, problems := aliases.weigh(root); problems != nil {
			return nil, problems
		}
		if !isNull(root) {
			documents = append(documents, root)
		}
	}
}

var yamlError = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)`)

// pasteDamage lists what pasting leaves in a file. Most of it cannot be seen, and the parser does
// not name it.
var pasteDamage = []struct {
	sign   *regexp.Regexp
	advice string
}{
	{regexp.MustCompile(`^ *\t`), "is indented with a tab: use spaces"},
	{regexp.MustCompile(`^[^#]*\x{a0}`), "has a no-break space: use a plain one"},
	{regexp.MustCompile("^```"), "is a Markdown fence: remove it"},
}

func explainSyntax(text string, err error) faults {
	parts := yamlError.FindStringSubmatch(err.Error())
	line, _ := strconv.Atoi(parts[1]) // Errors on the first line, and some others, come with none.
	n := 0
	for content := range strings.Lines(text) {
		// The parser may blame a line next to the cause.
		if n++; n < line-1 || n > line+1 {
			continue
		}
		for _, damage := range pasteDamage {
			if damage.sign.MatchString(content) {
				return faultf(line, "not valid YAML: %.200s (line %d %s)", parts[2], n, damage.advice)
			}
		}
	}
	return faultf(line, "not valid YAML: %.200s", parts[2])
}

// An aliasCheck makes it safe to follow aliases: they form no cycle and add a bounded amount.
type aliasCheck struct {
	// weights has the expanded size of each anchor that is complete in the current document.
	weights map[*yaml.Node]int
	added   int
}

func (c *aliasCheck) weigh(node *yaml.Node) (int, faults) {
	if node.Kind == yaml.AliasNode {
		weight, ok := c.weights[node.Alias]
		if !ok {
			return 0, faultf(node.Line, "alias *%.80s is inside its own anchor or in another document: write the value out", node.Value)
		}
		if c.added += weight; c.added > maxSize {
			return 0, faultf(node.Line, "aliases expand the manifest by more than %d MiB: use fewer", maxSize>>20)
		}
		return weight, nil
	}
	const nodeWeight = 8
	weight := nodeWeight + len(node.Value)
	for _, child := range node.Content {
		more, problems := c.weigh(child)
		if problems != nil {
			return 0, problems
		}
		weight += more
	}
	if node.Anchor != "" {
		c.weights[node] = weight
	}
	return weight, nil
}

// parseJSON builds the tree that the same values would have in YAML.
func parseJSON(text string) ([]*yaml.Node, faults) {
	// Token does not bound nesting or notice a cut-off file, so the syntax is checked first.
	for decoder := json.NewDecoder(strings.NewReader(text)); ; {
		err := decoder.Decode(new(json.RawMessage))
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			end := len(strings.TrimRight(text, "\n"))
			if syntax := (*json.SyntaxError)(nil); errors.As(err, &syntax) {
				end = min(end, int(syntax.Offset))
			}
			return nil, faultf(1+strings.Count(text[:end], "\n"), "not valid JSON: %v", err)
		}
	}

	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	stream := &yaml.Node{}
	open := []*yaml.Node{stream}
	for line, offset := 1, int64(0); ; offset = decoder.InputOffset() {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return stream.Content, nil
		}
		if err != nil {
			return nil, faultf(line, "not valid JSON: %v", err)
		}
		source := text[offset:decoder.InputOffset()]
		line += strings.Count(source, "\n")
		node, parent := &yaml.Node{Kind: yaml.ScalarNode, Line: line}, open[len(open)-1]
		switch token {
		case json.Delim('}'), json.Delim(']'):
			open = open[:len(open)-1]
			continue
		case json.Delim('{'):
			node.Kind, open = yaml.MappingNode, append(open, node)
		case json.Delim('['):
			node.Kind, open = yaml.SequenceNode, append(open, node)
		default:
			if value, ok := token.(string); ok {
				node.Style, node.Value = yaml.DoubleQuotedStyle, value
			} else {
				node.Value = strings.TrimLeft(source, ",: \t\n")
			}
		}
		parent.Content = append(parent.Content, node)
	}
}
