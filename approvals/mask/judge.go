package mask

import (
	"path"
	"slices"
	"strings"
)

// secretPart is the one judge. It returns the part of value that is a secret, given
// the name that it goes by, and an empty span if there is none.
func secretPart(n name, value string) span {
	if n.weight == unrelated {
		return span{}
	}
	start := 0
	if scheme, _, found := strings.Cut(value, " "); found && schemes.hasFolded(scheme) && n.weight != marked {
		start = skip(value, len(scheme), isBlank)
		n = name{weight: sure}
	}
	user, password, isLogin := strings.Cut(value, ":")
	if isLogin && loginNouns[n.noun] && n.weight == likely && every(user, isLower) && !isReference(value) && leading(password, "/") == "" {
		start = len(user) + len(":")
		n = passwordName
	}
	value = value[start:]
	if n.weight != marked && (isReference(value) || !n.isPassword() && holdsSettings(value)) {
		return span{}
	}
	value = value[:inertLength(value)]
	if !isSecret(n, value) {
		return span{}
	}
	return span{start, start + len(value)}
}

func isSecret(n name, value string) bool {
	switch {
	case value == "" || strings.Contains(value, Marker) || isVariable(value) || readsAsCommand(value):
		return false
	case n.weight == marked:
		return true
	case strings.Contains(value, "://"):
		return n.noun == "loginurl"
	case isPlainUnderAnyName(value) || isLabel(n, value):
		return false
	case some(value, isBlank):
		return n.weight == sure && isPassphrase(n, value)
	case isAmount(value):
		return isSecretNumber(n, value)
	case isEmailAddress(value), !n.isPassword() && isIdentifier(n, value):
		return false
	case n.weight == sure:
		return true
	case n.weight == likely:
		return isMoreThanWords(n, value)
	}
	return looksRandom(value) && !isScoped(value) && (!n.alone || !isCacheKey(value))
}

// isPlainUnderAnyName knows placeholders, settings, paths, versions and punctuation.
func isPlainUnderAnyName(value string) bool {
	isPunctuation := len(value) < 4 && !some(value, isAlnum)
	return isPlaceholder(value) || isSetting(value) || isPath(value) || isPunctuation || isVersion(value) || opensSettings(value)
}

// isSetting reports whether value is a setting, or several of their words, such as auto-generate.
func isSetting(value string) bool {
	if !strings.ContainsAny(value, "-_") || !isWords(value) || settings.hasFolded(value) {
		return settings.hasFolded(value)
	}
	return !slices.ContainsFunc(wordsOf(value), func(word string) bool { return !settings[word] && !switches[word] })
}

// isMoreThanWords reports whether value is no ordinary name: it is made up, words run together, or a well-known password.
func isMoreThanWords(n name, value string) bool {
	return len(value) >= 6 && !isWords(value) || len(value) >= 14 && every(value, isLower) || n.noun == "key" && saysSecret(value) ||
		weakPasswords.hasFolded(strings.TrimRight(value, "0123456789!"))
}

// isCacheKey reports whether value is several words and then a digest, such as linux-npm-4f9a.
func isCacheKey(value string) bool {
	cut := strings.LastIndexByte(value, '-')
	return cut > 0 && every(value[cut+1:], isHex) && strings.Contains(value[:cut], "-") && isCodeName(value[:cut])
}

// isScoped reports whether value is a key in a store, such as session:4f9a or exports/4f9a.
func isScoped(value string) bool {
	end := skip(value, 0, isLower)
	return end >= 3 && end < len(value) && oneOf(value[end], ":/")
}

// namesResource reports whether value is lower-case words that name a stored secret, such as db-credentials.
func namesResource(value string) bool {
	words := wordsOf(value)
	return !some(value, isUpper) && longestRun(value, isDigit) <= 4 && len(words) <= 6 &&
		slices.ContainsFunc(words, func(word string) bool { return resourceWords[word] })
}

var (
	// schemes come before the credential in an Authorization header.
	schemes = setOf(`bearer basic token bot apikey api-key key ssws negotiate ntlm splunk geniekey oauth jwt sso-key klaviyo-api-key`)
	// settings are what a secret's name is given when it is a switch or a type.
	settings = setOf(`true false yes no on off null nil none undefined empty unset enabled disabled enable disable required optional
		always never auto default inherit include omit same-origin read write read-only readonly deny allow denied allowed
		string str int integer number bool boolean bytes text any object secretstr varchar
		basic bearer digest oauth oauth2 oidc saml saml2 ldap kerberos mtls tls ssl jwt iam sso mfa 2fa totp md5 sha1 sha256 sha512
		scram-sha-256 bcrypt argon2 argon2id hs256 rs256 es256 ed25519 x509 aws4-hmac-sha256 k8s auth0 trust plain
		expired invalid valid missing unchanged changed rotated revoked pending approved rejected failed ok set n/a tbd todo
		redacted hashed hidden masked sensitive prompt stdin env await new not this self`)
	// loginNouns may be given user:password.
	loginNouns = setOf(`auth creds credentials`)
	// weakPasswords are secrets under the weakest name.
	weakPasswords = setOf(`changeme changeit change-me change_me letmein hunter qwerty correcthorse swordfish opensesame trustno iloveyou`)
	// stopWords give away a sentence.
	stopWords = setOf(`the a an is are was be been must should will can cannot has have not no to of for from in on at by with and or
		your please enter see this that it if required characters invalid incorrect wrong reset changed forgot new confirm`)
	// resourceWords tell the name of a stored secret, such as db-credentials, from a secret made of words.
	resourceWords = setOf(`db database postgres pg mysql redis tls ssl cert certs creds credentials prod production staging config api
		registry pull auth key keys token password app service secrets env ca`)
	fileTypes = setOf(`.pem .key .crt .cer .pub .p12 .pfx .p8 .jks .json .yaml .yml .txt .env .conf .cfg .ini .toml .xml .gpg .asc .enc
		.tfstate .tfvars .tf .csv .sql .sh .py .js .ts .go .gz .zip .tar .log .md .pdf .parquet .dump .bak .tgz .png .jpg .html`)
	referencePrefixes = []string{
		"arn:", "vault:", "ref+", "env:", "env.", "file:", "fd:", "ssm:", "secret:", "secretref:", "keyvaultref:", "alias/", "projects/",
		"sha256:", "SHA256:", "os.environ/", "ENC[", "@Microsoft.KeyVault", "ssh-rsa ", "ssh-ed25519 ", "pk_live_", "pk_test_", "id=",
		"${", "$(", "{{", "#{", "%{", "%(", "<%", "((", "$env:", "$[", ".*", "AAAAB3Nza", "AAAAC3Nza", "AAAAE2Vj", "realm=", "error=",
	}
)

// isReference reports whether value says where a secret is kept, or is public.
func isReference(value string) bool {
	return leading(value, referencePrefixes...) != "" || strings.HasSuffix(value, ":latest")
}

// holdsSettings reports whether value is a list such as sv=2021&sig=x, whose parts have names of their own.
func holdsSettings(value string) bool {
	key, rest, _ := strings.Cut(value, "=")
	return strings.Trim(rest, "=") != "" && isWords(key)
}

// opensSettings reports whether value is the start of a list in brackets, as in CREDENTIALS=(KEY_ID='x').
func opensSettings(value string) bool {
	key, assigns := strings.CutSuffix(value[1:], "=")
	return value[0] == '(' && (isWords(key) || assigns && every(key, inName))
}

// isVariable knows $NAME, $1, %NAME%, {name}, <name> and @name, with what may follow them.
func isVariable(value string) bool {
	end := skip(value, 1, inName)
	word := value[1:end]
	rest := value[end:]
	named := isWords(word) || len(word) == 1 || word != "" && !isDigit(word[0]) && !some(word, isLower)
	switch value[0] {
	case '$':
		isHash := word != "" && isDigit(word[0]) && strings.Count(rest, "$") > 1
		return named && !isHash && (rest == "" || oneOf(rest[0], "/[:$>(")) || value == "$@" || value == "$"
	case '%':
		return named && (rest == "%" || len(value) == 2)
	case '{', '[', '(', '<':
		return (named || word == "") && oneOf(value[len(value)-1], "}])>")
	case '@', ':', '*', '!', '&':
		isHash := word != "" && isDigit(word[0]) && strings.Count(rest, "$") > 1
		return named && !isHash && (rest == "" || rest[0] == '/')
	}
	return false
}

func isPlaceholder(value string) bool {
	if strings.Trim(value, "*.xX•…-_?#") == "" && value != "x" || strings.HasPrefix(value, "***") || strings.HasSuffix(value, "...") {
		return true
	}
	lower := strings.ToLower(value)
	return isWords(value) && (leading(lower, "your_", "your-", "replace", "insert_") != "" || strings.HasSuffix(lower, "here"))
}

// saysSecret reports whether value is one that people make up in a hurry, such as topsecret.
func saysSecret(value string) bool {
	return strings.Index(strings.ToLower(value), "secret") > 0 && !strings.ContainsAny(value, "_/.:")
}

// isLabel reports whether value is the name again, as a form would show it.
func isLabel(n name, value string) bool {
	return isUpper(value[0]) && strings.EqualFold(value, n.noun)
}

func isPath(value string) bool {
	if fileTypes[path.Ext(value)] {
		return true
	}
	if len(value) > 3 && isLetter(value[0]) && value[1:3] == `:\` || leading(value, "./", "../", "~/", `.\`) != "" {
		return true
	}
	first, _, nested := strings.Cut(strings.TrimPrefix(value, "/"), "/")
	absolute := strings.HasPrefix(value, "/")
	return (nested || absolute) && isWords(value) || nested && absolute && len(first) > 2 && every(first, isLower)
}

// isPassphrase tells a secret of several words from a label or a message.
func isPassphrase(n name, value string) bool {
	if n.noun == "passphrase" && !some(value, isUpper) && strings.Count(value, " ") > 3 {
		return true
	}
	if !n.isPassword() && (n.noun != "secret" || some(value, isUpper) || namesResource(value)) {
		return false
	}
	for word := range strings.FieldsSeq(value) {
		if stopWords.hasFolded(word) {
			return false
		}
	}
	return !strings.HasSuffix(value, ":")
}

// isAmount knows numbers, dates, versions and durations.
func isAmount(value string) bool {
	digits := strings.TrimRight(strings.TrimLeft(value, "-^~=v"), "smhdkKM%Z")
	return len(value)-len(digits) <= 3 && every(digits, func(c byte) bool { return isDigit(c) || oneOf(c, ".,:-T") }) && isDigit(digits[0])
}

// isVersion knows v2.14.0 and ^2.14.0, and what may follow it.
func isVersion(value string) bool {
	number, _, _ := strings.Cut(value, "-")
	return strings.Count(number, ".") == 2 && isAmount(number)
}

func isSecretNumber(n name, value string) bool {
	switch {
	case n.weight != sure:
		return false
	case n.noun == "cvv" || n.noun == "cvc":
		return true
	case !every(value, isDigit):
		return len(value) > 12 && !strings.ContainsAny(value, ":.,")
	case n.noun == "token" && n.alone:
		return len(value) > 9
	}
	return len(value) > 3
}

// isIdentifier reports whether value names a thing: an asset, a colour, a stored secret, a variable or a payment.
func isIdentifier(n name, value string) bool {
	const addressLength = len("0x") + 40
	switch {
	case len(value) == addressLength && strings.HasPrefix(value, "0x"):
		return true
	case n.noun == "token" && n.alone && len(value) >= 3 && len(value) <= 6 && every(value[1:], isUpper):
		return true
	case value[0] == '#' && len(value) == len("#rrggbb") && every(value[1:], isHex):
		return true
	case (n.weight == likely || n.noun == "secret" && n.alone) && isNumberedResource(value):
		return true
	case n.noun == "secret" && n.alone && strings.ContainsAny(value, "-_"):
		return namesResource(value)
	case leading(value, "x-", "X-") != "":
		return isCodeName(value[len("x-"):])
	case strings.Contains(value, "_") && !some(value, isLower):
		return isWords(value)
	}
	// A payment provider's id of a charge or a hold.
	return leading(value, "ch_", "pi_", "pm_", "iauth_", "txn_", "cus_", "acct_") != "" && !strings.Contains(value, "_secret_")
}

// isNumberedResource reports whether value is several lower-case words, the last of them numbered, such as prod/stripe2.
func isNumberedResource(value string) bool {
	words := strings.TrimRight(value, "0123456789")
	digits := len(value) - len(words)
	isName := strings.ContainsAny(words, "/-") && !some(words, isUpper) && isWords(words) && !saysSecret(words)
	return isName && isLower(words[len(words)-1]) && digits > 0 && digits <= 2
}

// asAsset weighs a token beside an amount, where it may be a coin's name, or its address in base 58.
func (n name) asAsset(value string) name {
	switch {
	case (len(value) == 43 || len(value) == 44) && every(value, isAlnum) && !strings.ContainsAny(value, "0OIl"):
		return n.atMost(unrelated)
	case isWords(value):
		return n.atMost(likely)
	}
	return n
}

func isEmailAddress(value string) bool {
	person, domain, _ := strings.Cut(value, "@")
	ending := path.Ext(domain)
	return len(ending) > 2 && every(ending[1:], isLower) && isWords(person) && isWords(domain)
}
