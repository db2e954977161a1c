package mask

import (
	"slices"
	"strings"

	"github.com/signoff-bot/signoff/approvals/jsontree"
)

// findings holds the ordered spans of the secrets in a tree's strings and numbers.
type findings map[*jsontree.Node][]span

// A treeScanner finds secrets by their place in a JSON tree. It judges each leaf by itself: no mask covers a subtree.
type treeScanner struct {
	*policy
	found findings
	// placesOnly leaves out what a scanner of text finds, for a tree that is part of a text.
	placesOnly bool
}

func (p *policy) secretsOf(tree *jsontree.Node) findings {
	t := treeScanner{policy: p, found: findings{}}
	t.visit(tree, name{})
	return t.found
}

func (t *treeScanner) visit(node *jsontree.Node, n name) {
	switch node.Kind {
	case jsontree.Object:
		t.object(node, n)
	case jsontree.Array:
		t.array(node, n, nil)
	case jsontree.String:
		if !t.placesOnly {
			t.add(node, t.secretsIn(node.Text)...)
		}
		t.leaf(node, n)
	case jsontree.Number:
		t.leaf(node, n)
	}
}

func (t *treeScanner) add(node *jsontree.Node, spans ...span) {
	if len(spans) > 0 {
		t.found[node] = merged(append(t.found[node], spans...))
	}
}

func (t *treeScanner) leaf(node *jsontree.Node, n name) {
	if n.weight == unrelated {
		return
	}
	codes := colourCodes(node.Text)
	s := scanner{policy: t.policy, text: replace(node.Text, codes, "")}
	switch {
	case strings.HasPrefix(s.text, "-----BEGIN") || n.noun == "connectionstring" && strings.Contains(s.text, "="):
		// The scanner of text knows which parts of these are secret.
	case n.noun == "cookie" && s.cookies(0):
	case n.weight >= sure && strings.Contains(strings.TrimSpace(s.text), "\n"):
		for at := 0; at < len(s.text); {
			l := s.lineAt(at)
			text := s.of(l.span)
			if at == 0 && !strings.ContainsAny(text, " =#") || every(text, isBase64) && looksRandom(text) && !holdsSettings(text) {
				s.judge(n, l.span)
			}
			at = l.next
		}
	default:
		s.judge(n, span{s.afterBlanks(0), len(s.text)})
	}
	t.add(node, aroundColour(s.found, codes)...)
}

var (
	// holders are the members that hold the value of the object they are in.
	holders = setOf(`value values default constant_value plaintext old new before after from to current previous`)
	// privateParameters are the secret members of a JSON Web Key.
	privateParameters = setOf(`d p q dp dq qi k`)
	// transferFields show that a token beside them may be an asset.
	transferFields = setOf(`amount chain chain_id chainId network decimals`)
	// addressFields show that a pin beside them may be a postcode.
	addressFields = setOf(`city street district locality`)
	// collections are the nouns whose members are each a secret, whatever their names.
	collections = setOf(`secrets passwords tokens apikeys keys credentials creds cookies`)
)

// passesTo reports whether what a name says of an object holds for one of its members.
func (n name) passesTo(member string) bool {
	return holders.hasFolded(member) && (n.noun != "token" || member == "value") || collections[n.noun] && !isAttribute(member)
}

func (t *treeScanner) object(node *jsontree.Node, inherited name) {
	label := t.label(node)
	kind := node.Get("kind")
	isSecretObject := kind != nil && kind.Text == "Secret"
	isWebKey := node.Get("kty") != nil
	isTransfer := hasMember(node, transferFields)
	isAddress := hasMember(node, addressFields)
	for _, member := range node.Children {
		n := t.weigh(member.Name)
		switch {
		case t.spares(member.Name):
		case inherited.weight == marked, isSecretObject && member.Name == "data", member.Name == "stringData":
			n = markedName
		case isWebKey && privateParameters[member.Name]:
			n = markedName
		case node.Name == "card" && member.Name == "number":
			n = t.weigh("card number")
		case isTransfer && member.Name == "token" && len(member.Text) > 3:
			n = n.asAsset(member.Text)
		case isAddress && isPostcode(n, member.Text):
			n = name{}
		case valueFields.hasFolded(member.Name) && label.weight > n.weight:
			n = label
		case n.weight == unrelated && inherited.passesTo(member.Name):
			n = inherited
		}
		if member.Name == "args" && member.Kind == jsontree.Array {
			t.array(member, n, commandOf(node))
		} else {
			t.visit(member, n)
		}
	}
	t.terraform(node)
}

func hasMember(node *jsontree.Node, names set) bool {
	return slices.ContainsFunc(node.Children, func(member *jsontree.Node) bool { return names[member.Name] })
}

// isPostcode knows India's, which has six digits and is called a PIN.
func isPostcode(n name, value string) bool {
	return (n.noun == "pin" || n.noun == "pincode") && len(value) == 6 && every(value, isDigit)
}

// commandOf returns the words that come before an object's args, as a container and an MCP server have them.
func commandOf(node *jsontree.Node) []*jsontree.Node {
	command := node.Get("command")
	switch {
	case command == nil:
		return nil
	case command.Kind == jsontree.Array:
		return command.Children
	}
	return []*jsontree.Node{command}
}

// label returns what an object's other members say of its value, as in
// {"name": "DB_PASSWORD", "value": …} and {"sensitive": true, "value": …}.
func (t *treeScanner) label(node *jsontree.Node) name {
	var label name
	for _, member := range node.Children {
		switch {
		case member.Kind == jsontree.Bool && member.Text == "true" && secretMarks.hasFolded(member.Name):
			return markedName
		case member.Kind != jsontree.String:
		case strings.EqualFold(member.Name, "type") && secretTypes.hasFolded(member.Text):
			return markedName
		case labelFields.hasFolded(member.Name):
			n := t.weighLabel(member.Text)
			if n.weight > label.weight {
				label = n
			}
		}
	}
	return label
}

var (
	secretMarks = setOf(`sensitive secret issecret is_secret masked secured`)
	secretTypes = setOf(`securestring secret secret_text password sensitive encrypted`)
)

// terraform masks what a plan or a state marks as sensitive, in a tree of flags beside the values.
func (t *treeScanner) terraform(node *jsontree.Node) {
	for _, member := range node.Children {
		switch member.Name {
		case "before_sensitive", "after_sensitive":
			t.flagged(node.Get(strings.TrimSuffix(member.Name, "_sensitive")), member)
		case "sensitive_values":
			t.flagged(node.Get("values"), member)
		case "configuration":
			given := membersOf(node.Get("variables"))
			for variable, declaration := range membersOf(member.Get("root_module").Get("variables")) {
				t.flagged(given[variable], declaration.Get("sensitive"))
			}
		}
	}
}

func (t *treeScanner) flagged(values, flags *jsontree.Node) {
	switch {
	case values == nil || flags == nil:
	case flags.Kind == jsontree.Bool && flags.Text == "true":
		t.markAll(values)
	case flags.Kind == jsontree.Array:
		for i := range min(len(flags.Children), len(values.Children)) {
			t.flagged(values.Children[i], flags.Children[i])
		}
	case flags.Kind == jsontree.Object:
		members := membersOf(values)
		for _, flag := range flags.Children {
			t.flagged(members[flag.Name], flag)
		}
	}
}

func (t *treeScanner) markAll(node *jsontree.Node) {
	if node.Kind == jsontree.String || node.Kind == jsontree.Number {
		t.leaf(node, markedName)
	}
	for _, child := range node.Children {
		t.markAll(child)
	}
}

// membersOf indexes an object. It is empty for anything else.
func membersOf(node *jsontree.Node) map[string]*jsontree.Node {
	if node == nil || node.Kind != jsontree.Object {
		return nil
	}
	members := make(map[string]*jsontree.Node, len(node.Children))
	for _, member := range node.Children {
		members[member.Name] = member
	}
	return members
}

// array scans a list, which may be the arguments of a command.
func (t *treeScanner) array(node *jsontree.Node, inherited name, command []*jsontree.Node) {
	for _, item := range node.Children {
		t.visit(item, inherited)
	}
	items := node.Children
	words := slices.Concat(command, items)
	if len(words) < 2 || slices.ContainsFunc(words, func(item *jsontree.Node) bool { return item.Kind > jsontree.String }) {
		return
	}
	if len(items) == 2 && !strings.HasPrefix(items[0].Text, "-") {
		t.leaf(items[1], t.weighLabel(items[0].Text).atMost(likely)) // A header, as a pair.
	}
	if len(items) == 2 && inherited.noun == "auth" {
		t.leaf(items[1], passwordName) // A user and a password.
	}
	t.argv(words)
}

// argv reads a list as a command's arguments.
func (t *treeScanner) argv(items []*jsontree.Node) {
	var text strings.Builder
	args := make([]literal, len(items))
	for i, item := range items {
		args[i] = literal{span: span{text.Len(), text.Len() + len(item.Text)}, quoted: true, next: text.Len() + len(item.Text)}
		text.WriteString(item.Text)
		text.WriteByte('\n')
	}
	s := scanner{policy: t.policy, text: text.String()}
	prompts := false
	for i, item := range items[:len(items)-1] {
		word := item.Text
		if known, ok := tools[word[strings.LastIndexByte(word, '/')+1:]]; ok && s.mayLookAhead(args[i].start) {
			end := min(i+1+mostArguments, len(args))
			s.lookedAhead += args[end-1].end - args[i].end
			s.toolArguments(known, args[i+1:end])
			prompts = known.prompts
		}
		isFlag := strings.HasPrefix(word, "-") && every(word, inName) && !strings.HasPrefix(items[i+1].Text, "-")
		if isFlag && (!prompts || word != "--password") && !s.carriesSecret(args[i].span) {
			s.judge(t.weighFlag(word), args[i+1].span)
		}
	}
	i := 0
	for _, secret := range merged(s.found) {
		for args[i].end < secret.start {
			i++
		}
		t.add(items[i], span{secret.start - args[i].start, min(secret.end, args[i].end) - args[i].start})
	}
}
