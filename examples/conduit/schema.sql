create table users (
  id serial primary key,
  username text not null constraint username unique,
  email text not null,
  password text not null,
  bio text not null,
  image text not null
);
create unique index email on users (lower(email));

create table articles (
  id serial primary key,
  author_id integer not null references users,
  slug text not null constraint slug unique,
  title text not null,
  description text not null,
  body text not null,
  tag_list text[] not null,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now()
);

create table comments (
  id serial primary key,
  article_id integer not null references articles on delete cascade,
  author_id integer not null references users,
  body text not null,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now()
);

create table follows (
  follower_id integer references users,
  followed_id integer references users,
  primary key (follower_id, followed_id)
);

create table favorites (
  article_id integer references articles on delete cascade,
  user_id integer references users,
  primary key (article_id, user_id)
);
