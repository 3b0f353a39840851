package resp

// glob is a Redis pattern. It works on bytes, and no byte is special in the text, which rules out
// path.Match.
type glob struct {
	steps []globStep
	// prefix is what every match starts with.
	prefix string
}

// globStep matches any run of bytes if star is set, and otherwise one byte of its set.
type globStep struct {
	star bool
	set  [4]uint64
}

func (s *globStep) add(low, high byte) {
	for b := int(min(low, high)); b <= int(max(low, high)); b++ {
		s.set[b/64] |= 1 << (b % 64)
	}
}

func (s *globStep) has(b byte) bool { return s.set[b/64]&(1<<(b%64)) != 0 }

// compileGlob takes any text as a pattern, as Redis does.
func compileGlob(pattern string) glob {
	var steps []globStep
	var prefix []byte
	for pattern != "" {
		var step globStep
		b := pattern[0]
		pattern = pattern[1:]
		switch b {
		case '*':
			step.star = true
		case '?':
			step.add(0, 255)
		case '[':
			step, pattern = cutClass(pattern)
		default:
			if b == '\\' && pattern != "" {
				b, pattern = pattern[0], pattern[1:]
			}
			step.add(b, b)
			if len(prefix) == len(steps) {
				prefix = append(prefix, b)
			}
		}
		steps = append(steps, step)
	}
	return glob{steps: steps, prefix: string(prefix)}
}

// cutClass reads what follows a '['. The end of the pattern closes a class too.
func cutClass(pattern string) (step globStep, rest string) {
	negated := pattern != "" && pattern[0] == '^'
	if negated {
		pattern = pattern[1:]
	}
	for pattern != "" && pattern[0] != ']' {
		low, high, size := pattern[0], pattern[0], 1
		if pattern[0] == '\\' && len(pattern) >= 2 {
			low, high, size = pattern[1], pattern[1], 2
		} else if len(pattern) >= 3 && pattern[1] == '-' {
			high, size = pattern[2], 3
		}
		step.add(low, high)
		pattern = pattern[size:]
	}
	for i := 0; negated && i < len(step.set); i++ {
		step.set[i] = ^step.set[i]
	}
	return step, pattern[min(1, len(pattern)):]
}

// matches goes back only to the latest star, so no pattern makes it exponential.
func (g glob) matches(text string) bool {
	step, star, resume := 0, -1, 0
	for at := 0; at < len(text); {
		switch {
		case step < len(g.steps) && g.steps[step].star:
			star, resume, step = step, at, step+1
		case step < len(g.steps) && g.steps[step].has(text[at]):
			step, at = step+1, at+1
		case star >= 0:
			resume++
			step, at = star+1, resume
		default:
			return false
		}
	}
	for step < len(g.steps) && g.steps[step].star {
		step++
	}
	return step == len(g.steps)
}
