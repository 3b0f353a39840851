package health

import (
	"fmt"
	"strings"

	"github.com/causeway-kv/causeway/api/v1alpha1"
	"github.com/causeway-kv/causeway/placement"
	"github.com/causeway-kv/causeway/placement/rebalance"
)

// These limits keep the status of the largest store within what the API server stores.
const (
	maxListed           = 5
	maxLinkMessage      = 160
	maxRowMessage       = 600
	maxConditionMessage = 4000
)

// summary has the reason of the first problem and the messages of the first few.
func summary(problems []Problem) Problem {
	if len(problems) == 0 {
		return Problem{}
	}
	listed := maxListed
	if problems[0].Reason == v1alpha1.ReasonProgressing {
		listed = 1 // They are all alike, and the message is a column of kubectl get.
	}
	var messages []string
	for _, problem := range problems[:min(len(problems), listed)] {
		messages = append(messages, problem.Message)
	}
	if more := len(problems) - listed; more > 0 {
		messages = append(messages, fmt.Sprintf("and %d more", more))
	}
	return Problem{problems[0].Reason, strings.Join(messages, "; ")}
}

// clip makes one line of valid UTF-8, which comes back from the API server as it was sent.
func clip(text string, limit int) string {
	text = strings.Join(strings.Fields(text), " ")
	if len(text) > limit {
		text = text[:limit] + "..."
	}
	return strings.ToValidUTF8(text, "")
}

// Describe says in one line what phase a change is in, how much is copied and what is awaited.
func Describe(progress rebalance.Progress) string {
	if progress.ToCopy == 0 {
		return progress.Summary()
	}
	phase := string(progress.Phase)
	return fmt.Sprintf("%s (%s of %s)%s", phase, size(progress.Copied), size(progress.ToCopy), strings.TrimPrefix(progress.Summary(), phase))
}

func size(bytes uint64) string {
	const units = "KMGTPE"
	if bytes < 1024 {
		return fmt.Sprintf("%d B", bytes)
	}
	amount, unit := float64(bytes)/1024, 0
	for ; amount >= 1024; unit++ {
		amount /= 1024
	}
	return fmt.Sprintf("%.1f %ciB", amount, units[unit])
}

func missingProblem(registers []placement.Register) Problem {
	if len(registers) == 0 {
		return Problem{}
	}
	list := placement.Join(registers[:min(len(registers), maxListed)])
	if more := len(registers) - maxListed; more > 0 {
		list += fmt.Sprintf(" and %d more", more)
	}
	return Problem{v1alpha1.ReasonRegisterMissing, fmt.Sprintf(
		"no copy is left of %s: bring back a replica's disk that has one, or move the name from spec.registers to spec.deletedRegisters", list)}
}
