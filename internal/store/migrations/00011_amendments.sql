-- A stamp that changes with all that alters an answer and leaves the tip and the
-- epoch as they are: a stake that is looked up, and what is withheld.
CREATE TABLE amendment (
    id    BIGINT PRIMARY KEY CHECK (id = 1),
    stamp BIGINT NOT NULL
);
